"""LangChain, LlamaIndex and Haystack. A count of letters stands in for an embedding model."""

import os
from importlib.metadata import version

from haystack import Document
from haystack.document_stores.types import DuplicatePolicy
from haystack_integrations.components.retrievers.elasticsearch import (
    ElasticsearchBM25Retriever,
    ElasticsearchEmbeddingRetriever,
)
from haystack_integrations.document_stores.elasticsearch import ElasticsearchDocumentStore
from langchain_core.embeddings import Embeddings
from langchain_elasticsearch import (
    BM25Strategy,
    DenseVectorScriptScoreStrategy,
    DenseVectorStrategy,
    ElasticsearchStore,
)
from llama_index.core import StorageContext, VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.schema import TextNode
from llama_index.core.vector_stores import ExactMatchFilter, MetadataFilters
from llama_index.vector_stores import elasticsearch as llama

URL, TOKEN = os.environ["URL"], os.environ["TOKEN"]
TEXTS = ["A walrus swam north.", "A walrus slept on the ice.", "Interest rates rose."]
LABELS = [{"kind": "moving", "year": 1}, {"kind": "still", "year": 2}, {"kind": "money", "year": 3}]


def embed(text):
    return [float(text.lower().count(letter)) for letter in "abcdefghijklmnopqrstuvwxyz"]


class ChainLetters(Embeddings):
    def embed_documents(self, texts):
        return list(map(embed, texts))

    def embed_query(self, text):
        return embed(text)


class LlamaLetters(BaseEmbedding):
    def _get_text_embedding(self, text):
        return embed(text)

    def _get_query_embedding(self, query):
        return embed(query)

    async def _aget_query_embedding(self, query):
        return embed(query)


strategies = {
    "words": BM25Strategy(k1=1.2, b=0.75),
    "dense": DenseVectorStrategy(),
    "hybrid": DenseVectorStrategy(hybrid=True),
    "script": DenseVectorScriptScoreStrategy(),
}
for name, strategy in strategies.items():
    letters = None if name == "words" else ChainLetters()
    chain = ElasticsearchStore(
        f"chain-{name}", es_url=URL, es_api_key=TOKEN, strategy=strategy, embedding=letters
    )
    ids = chain.add_texts(TEXTS, LABELS)
    assert chain.similarity_search("interest rates")[0].metadata == LABELS[2]
    (found,) = chain.similarity_search("walrus", filter=[{"term": {"metadata.kind.keyword": "still"}}])
    assert found.page_content == TEXTS[1]
    if name == "dense":
        assert abs(chain.similarity_search_with_score(TEXTS[0])[0][1] - 1) < 1e-5
        assert chain.max_marginal_relevance_search(TEXTS[0], k=2)[0].page_content == TEXTS[0]
    assert chain.delete(ids[2:])
    assert TEXTS[2] not in [one.page_content for one in chain.similarity_search("interest rates")]
print("langchain-elasticsearch", version("langchain-elasticsearch"), "works")

for mode in ("default", "hybrid"):
    strategy = llama.AsyncDenseVectorStrategy(hybrid=mode == "hybrid")
    vectors = llama.ElasticsearchStore(
        f"llama-{mode}", es_url=URL, es_api_key=TOKEN, retrieval_strategy=strategy
    )
    nodes = [TextNode(text=text, metadata=meta) for text, meta in zip(TEXTS, LABELS, strict=True)]
    context = StorageContext.from_defaults(vector_store=vectors)
    index = VectorStoreIndex(nodes, storage_context=context, embed_model=LlamaLetters())
    retriever = index.as_retriever(vector_store_query_mode=mode)
    assert retriever.retrieve("interest rates rose")[0].text == TEXTS[2]
    still = MetadataFilters(filters=[ExactMatchFilter(key="kind", value="still")])
    (found,) = index.as_retriever(vector_store_query_mode=mode, filters=still).retrieve("walrus")
    assert found.text == TEXTS[1]
    vectors.delete_nodes([nodes[2].node_id])
    assert TEXTS[2] not in [one.text for one in retriever.retrieve("interest rates rose")]
    vectors.close()
print("llama-index-vector-stores-elasticsearch", version("llama-index-vector-stores-elasticsearch"), "works")

store = ElasticsearchDocumentStore(hosts=URL, index="haystack", basic_auth=("app", TOKEN))
documents = [
    Document(content=text, meta=meta, embedding=embed(text)) for text, meta in zip(TEXTS, LABELS, strict=True)
]
assert store.write_documents(documents) == store.count_documents() == 3
assert store.write_documents(documents, DuplicatePolicy.SKIP) == 0
retriever = ElasticsearchBM25Retriever(document_store=store)
assert retriever.run("intrest rates")["documents"][0].content == TEXTS[2]
(found,) = retriever.run("walrus", {"field": "meta.year", "operator": ">", "value": 1})["documents"][:1]
assert found.meta == LABELS[1]
assert len(store.filter_documents({"field": "meta.kind", "operator": "in", "value": ["still", "money"]})) == 2
nearest = ElasticsearchEmbeddingRetriever(document_store=store).run(embed(TEXTS[1]))["documents"]
assert nearest[0].content == TEXTS[1]
store.delete_documents([documents[0].id])
assert store.count_documents() == 2
print("elasticsearch-haystack", version("elasticsearch-haystack"), "works")
