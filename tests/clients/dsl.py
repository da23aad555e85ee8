"""`elasticsearch.dsl`: documents, searches, facets, suggestions, and a migration behind an alias."""

import os
from datetime import datetime
from importlib.metadata import version

from elasticsearch import dsl

client = dsl.connections.create_connection(hosts=[os.environ["URL"]], api_key=os.environ["TOKEN"])
folded = dsl.analyzer(
    "folded", tokenizer="standard", filter=["lowercase", "asciifolding"], char_filter=["html_strip"]
)


class Remark(dsl.InnerDoc):
    author = dsl.Keyword()
    words = dsl.Text(analyzer="snowball")


class Post(dsl.Document):
    title = dsl.Text(analyzer="snowball", fields={"raw": dsl.Keyword(), "typed": dsl.SearchAsYouType()})
    body = dsl.Text(analyzer=folded)
    tags = dsl.Keyword(multi=True)
    day = dsl.Date()
    likes = dsl.Integer()
    remarks = dsl.Nested(Remark)
    start = dsl.Completion()

    class Index:
        name = "posts"

    @classmethod
    def _matches(cls, hit):
        return hit["_index"].startswith("posts-")


class Browsing(dsl.FacetedSearch):
    index = "posts"
    doc_types = (Post,)
    fields = ("title", "body")
    facets = {  # noqa: RUF012
        "tags": dsl.TermsFacet(field="tags"),
        "month": dsl.DateHistogramFacet(field="day", calendar_interval="month"),
        "likes": dsl.RangeFacet(field="likes", ranges=[("few", (None, 2)), ("many", (2, None))]),
        "author": dsl.NestedFacet("remarks", dsl.TermsFacet(field="remarks.author")),
    }


def titles(search):
    return [post.title for post in search]


Post._index.as_template("posts", "posts-*").save()
client.indices.create(index="posts-1", aliases={"posts": {}})
TITLES = ["Running a harbour", "Harbours in winter", "Baking bread"]
for n, title in enumerate(TITLES):
    remarks = [Remark(author="ann", words="liked it"), Remark(author=f"reader {n}", words="waiting for more")]
    tags = ["sea" if n < 2 else "food", "all"]
    day = datetime(2024, 1 + 2 * (n > 0), 5)
    post = Post(
        _id=n,
        title=title,
        body="<b>Café</b> notes",
        tags=tags,
        day=day,
        likes=n,
        remarks=remarks,
        start=title,
    )
    assert post.save() == "created"

assert titles(Post.search().query("match", title="run")) == TITLES[:1]
assert Post.search().query("match", body="cafe").exclude("term", tags="food").count() == 2
typed = dsl.query.MultiMatch(
    query="baking br", type="bool_prefix", fields=["title.typed", "title.typed._2gram"]
)
assert titles(Post.search().query(typed)) == TITLES[2:]
by_ann = dsl.Q("term", remarks__author="ann")
assert not titles(
    Post.search().query("nested", path="remarks", query=by_ann & dsl.Q("match", remarks__words="wait"))
)
(hit,) = Post.search().query("nested", path="remarks", query=by_ann, inner_hits={})[:1]
assert [remark.words for remark in hit.meta.inner_hits.remarks] == ["liked it"]

facets = (answer := Browsing("harbour", {"likes": "few"}).execute()).facets
assert titles(answer) == TITLES[:2] or titles(answer) == TITLES[1::-1]
assert "<em>" in answer[0].meta.highlight.title[0]
assert [count for _, count, _ in facets.month] == [1, 0, 1]
assert facets.likes == [("few", 2, True), ("many", 0, False)]
assert facets.author[0] == ("ann", 2, False)

asked = Post.search().suggest("word", "notse", term={"field": "body"})
offered = asked.suggest("start", "har", completion={"field": "start"}).execute().suggest
assert (offered.word[0].options[0].text, offered.start[0].options[0].text) == ("notes", TITLES[1])

assert (
    dsl.UpdateByQuery(index="posts")
    .filter("term", tags="sea")
    .script(source="ctx._source.likes++")
    .execute()
    .updated
    == 2
)
Post.get(2).update(script="ctx._source.likes += params.more", more=5)
assert [post.likes for post in Post.mget([0, 1, 2])] == [1, 2, 7]
assert titles(Post.search().extra(size=2).iterate()) == titles(Post.search().scan()) != []

client.reindex(source={"index": "posts"}, dest={"index": "posts-2"})
swap = [{"remove": {"alias": "posts", "index": "posts-*"}}, {"add": {"alias": "posts", "index": "posts-2"}}]
client.indices.update_aliases(actions=swap)
assert [post.meta.index for post in Post.search().query("match", title="run")] == ["posts-2"]
assert Post.search().query("match", title="bake").delete().deleted == 1
print("elasticsearch.dsl", version("elasticsearch"), "works")
