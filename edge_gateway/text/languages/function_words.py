"""Each language's articles, pronouns, prepositions, auxiliaries and question words.

They tell the languages of one script apart, and do not count in a query. No noun is among them.
"""

FUNCTION_WORDS = {
    "de": """
        der die das den dem des ein eine einer eines einem einen und oder aber auch nicht kein keine ist
        sind war waren wird werden wurde wurden worden sein hat haben hatte hatten kann können konnte soll
        sollte muss ich du er sie es wir ihr ihre ihrer ihren ihrem seine seiner seinen seinem sich man im
        am vom zum zur beim in an auf aus bei mit nach von vor zu für über unter durch gegen ohne um bis
        zwischen während als wie wenn dass weil ob so nur noch schon sehr dies diese dieser dieses diesem
        diesen was wer wen wem wessen wo wann warum wieso welche welcher welches welchem welchen viele viel
        wofür womit wodurch worauf woher wohin gibt
    """,
    "fr": """
        le la les l un une des du de d et ou mais ne n pas est sont était étaient être a ont avait avoir fut
        sera il elle ils elles je j tu nous vous on se s ce c cet cette ces sa ses leur leurs lui y en au
        aux à dans sur sous par pour avec sans entre chez vers que qu qui quoi dont où quand comment
        pourquoi combien quel quelle quels quelles lequel laquelle plus très comme si aussi t été son
    """,
    "es": """
        el la los las lo un una unos unas de del al a y e o u pero no es son era eran fue fueron ser está
        están estaba ha han había hay se su sus le les me mi te yo él ella ellos este esta estos estas ese
        esa eso en con sin por para sobre entre desde hasta durante según que qué quien quién quiénes cual
        cuál cuáles cuando cuándo donde dónde como cómo cuánto cuánta cuántos cuántas más muy también ya si
    """,
    "it": """
        il lo la i gli le l un uno una di del dello della dei degli delle dell a al allo alla ai agli alle
        all da dal dalla dai in nel nello nella nei nelle nell su sul sulla con per tra fra e ed o ma non è
        sono era erano fu essere ha hanno aveva si ci ne suo sua suoi loro questo questa questi quello che
        chi cui quale quali quando dove come perché quanto quanti quante più anche molto
    """,
    "pt": """
        o a os as um uma uns umas de do da dos das em no na nos nas ao aos à às por pelo pela pelos pelas
        para com sem sobre entre até e ou mas não é são era eram foi foram ser está estão tem têm há se seu
        sua seus suas ele ela eles elas este esta esse essa isso que quem qual quais quando onde como porque
        quanto quantos quantas mais muito também já
    """,
    "nl": """
        de het een en of maar niet geen is zijn was waren wordt worden werd werden heeft hebben had kan zal
        ik je hij zij ze wij we zich hun haar dit dat deze die er in op aan van voor met bij naar uit om te
        door over tot tussen als dan ook nog wel wat wie waar wanneer waarom hoe welke welk hoeveel
    """,
    "sv": """
        och eller men inte är var blev har hade kan ska skulle en ett den det de denna detta dessa jag du
        han hon vi sig sin sitt sina deras i på av för med till från om vid under över efter mellan att som
        så också när vad vem vilken vilket vilka hur varför många
    """,
    "da": """
        og eller men ikke er var blev bliver har havde kan skal en et den det de denne dette disse jeg du
        han hun vi sig sin sit sine deres i på af for med til fra om ved under over efter mellem at som der
        så også hvad hvem hvor hvornår hvilken hvilket hvilke hvordan hvorfor mange nogle meget
    """,
    "no": """
        og eller men ikke er var ble blir har hadde kan skal en et ei den det de denne dette disse jeg du
        han hun vi seg sin sitt sine deres i på av for med til fra om ved under over etter mellom å at som
        så også når hva hvem hvor hvilken hvilket hvilke hvordan hvorfor mange noen mye
    """,
    "fi": """
        ja tai mutta ei on ovat oli olivat ole olla ollut se ne sen niiden hän he hänen minä me tämä nämä
        tämän joka jotka jonka joita että kun jos kuin myös vain sekä kanssa mukaan jälkeen mikä mitä mitkä
        minkä kuka missä milloin miksi miten kuinka monta
    """,
    "hu": """
        a az egy és vagy de nem is van vannak volt voltak lesz ez ezt azt ő ők aki ami amely amelyek hogy
        mint ha meg el ki be fel csak már még után előtt között alatt szerint által mi mit melyik milyen hol
        mikor miért hogyan hány mennyi
    """,
    "ro": """
        și şi sau dar nu este e sunt era erau fost fi a au are avea al ale ai un o unui unei cel cea cei
        cele acest această aceste el ea ei ele se s își lui lor său sa să de din la în pe cu pentru prin
        spre despre după între că ca mai foarte care ce cine când unde cum cât câte câți câţi
    """,
    "tr": """
        ve veya ile ama değil bir bu şu o bunu bunun onun ben sen biz onlar da de ta te ki mi mı mu mü için
        gibi kadar göre sonra önce daha çok en her olan olarak oldu olduğu olur idi var ne nedir neydi neyi
        neye neden nasıl nerede nereye hangi hangisi kim kimdir kimdi kimin kaç kaçtır nin nın nun nün in ın
        un ün den dan ten tan ye ya yi yı
    """,
    "pl": """
        i oraz lub albo ale nie jest są był była było były być został została ma się ten ta to te tego tej
        tym on ona oni jego jej ich w we z ze na do od o po za przez dla przy nad pod że czy jak co kto
        gdzie kiedy dlaczego który która które którego jaki jaka jakie ile tylko już także
    """,
    "cs": """
        a i nebo ale ne není je jsou byl byla bylo byly být má se si ten ta to toho této tento on ona jeho
        její jejich v ve z ze na do od o po za pro při s k ke u že aby jak co kdo kde kdy proč který která
        které jaký jaká jaké kolik jen už také jako
    """,
    "id": """
        dan atau tetapi tidak bukan adalah ialah merupakan akan telah sudah sedang yang ini itu ia dia
        mereka kami kita saya di ke dari pada dalam untuk dengan oleh sebagai bahwa karena jika juga lebih
        para sebuah apa siapa mana kapan mengapa bagaimana berapa apakah
    """,
    "vi": """
        và hoặc nhưng không là có được bị đã đang sẽ của các những một này đó cho với từ trong trên tại ở
        vào để bởi khi mà thì rằng cũng rất gì nào ai đâu sao bao nhiêu
    """,
    "ru": """
        и или а но не ни да же ли бы в во на с со к ко у о об от до из за по для при над под без между через
        это этот эта эти этого этой тот та те то он она оно они его её их ему ей им я мы вы ты себя свой
        свои был была было были быть есть является как что чем чего чему кто кого кому кем где куда когда
        почему зачем сколько какой какая какое какие какого каком каким каких какую каков какова каково
        каковы который которая которое которые которого которых также только уже ещё так
    """,
    "el": """
        ο η το οι τα του της των τον την τη τους τις ένας μια μία ένα ενός μιας και ή αλλά δεν μην να θα σε
        στο στη στην στον στα στους στις με για από προς κατά μετά ως είναι ήταν έχει έχουν είχε αυτός αυτή
        αυτό αυτά που πού ότι πως πώς τι ποιος ποια ποιο ποιοι ποιες ποιον ποιου ποιας πότε γιατί πόσο πόσα
        πόσες πόσοι οποίος οποία οποίο όταν αν
    """,
    "ar": """
        في من إلى على عن مع بين بعد قبل عند حتى منذ خلال و أو ثم لكن لا لم لن ما ماذا متى أين كيف كم لماذا
        هل أي هو هي هم هذا هذه ذلك تلك الذي التي الذين أن إن كان كانت يكون تكون قد لقد تم كل بها به له لها
        فيه فيها منها عليه عليها كما أيضا در به از که را این آن با برای است بود شد می ها یک تا چه چرا کجا
    """,
    "he": """
        של את על עם אל מן או אבל לא כן גם רק כי אם זה זו זאת אלה הוא היא הם הן אני אנחנו היה הייתה היו יש
        אין אשר כל בין מה מי מתי איפה היכן למה מדוע איך כיצד כמה איזה איזו אילו
    """,
    "hi": """
        का के की को में से पर ने तक और या लेकिन नहीं भी ही है हैं था थे थी थीं हो होता होती होते हुआ हुई हुए
        किया किए करता करती करते करने कर गया गई गए जाता जाती जाते यह वह ये वे इस उस इन उन एक कि जो लिए द्वारा
        साथ क्या कौन कब कहाँ कहां क्यों कैसे किस किसे किसने किसके किसकी किसका किन कितना कितने कितनी सा सी
    """,
    "zh": "为什么 什么时候 什么 甚么 什麼 哪一个 哪一 哪些 哪个 哪里 哪种 哪 多少 如何 怎么 怎样 谁 誰 吗",
    "th": "อะไร ใคร ที่ไหน เมื่อไหร่ เมื่อไร เมื่อใด อย่างไร ทำไม เท่าไหร่ เท่าไร เท่าใด กี่ ใด ไหน",
}
