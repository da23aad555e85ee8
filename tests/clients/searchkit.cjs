const assert = require("node:assert/strict");
const { Client } = require("@elastic/elasticsearch");
const Searchkit = require("searchkit").default;

const keyword = { type: "keyword" };
const offers = { type: "nested", properties: { seller: keyword } };
const mappings = { properties: { name: { type: "text" }, about: { type: "text" }, brand: keyword, price: { type: "float" }, offers } };
const datasource = [
  { name: "Walnut desk", about: "A wide desk.", brand: "Oakline", price: 300, offers: [{ seller: "north" }] },
  { name: "Walnut shelf", about: "It suits a desk.", brand: "Pinecroft", price: 80, offers: [{ seller: "south" }] },
  { name: "Steel lamp", about: "Bright.", brand: "Oakline", price: 40, offers: [{ seller: "north" }] },
];
const kit = new Searchkit({
  connection: { host: process.env.URL, apiKey: process.env.TOKEN },
  search_settings: {
    search_attributes: [{ field: "name", weight: 3 }, "about"],
    result_attributes: ["name", "price"],
    highlight_attributes: ["name"],
    snippet_attributes: ["about:50"],
    facet_attributes: [
      { attribute: "brand", field: "brand", type: "string" },
      { attribute: "price", field: "price", type: "numeric" },
      { attribute: "seller", field: "seller", type: "string", nestedPath: "offers" },
    ],
    sorting: { default: { field: "_score", order: "desc" }, _cheap: { field: "price", order: "asc" } },
    query_rules: [{ id: "lamp", conditions: [[{ context: "query", match_type: "exact", value: "desk" }]], actions: [{ action: "PinnedResult", documentIds: ["2"] }] }],
  },
});
const ask = async (params, more) => (await kit.handleInstantSearchRequests([{ indexName: "goods", params, ...more }])).results[0];
const names = (result) => result.hits.map((hit) => hit.name);

async function main() {
  const client = new Client({ node: process.env.URL, auth: { apiKey: process.env.TOKEN } });
  await client.indices.create({ index: "goods", mappings });
  await client.bulk({ index: "goods", operations: datasource.flatMap((one, n) => [{ index: { _id: `${n}` } }, one]) });

  const typed = await ask({ query: "waln", facets: ["brand", "price", "seller"] });
  assert.deepEqual(names(typed), ["Walnut desk", "Walnut shelf"]);
  assert.match(typed.hits[0]._highlightResult.name.value, />Walnut</);
  assert.deepEqual(typed.facets.brand, { Oakline: 1, Pinecroft: 1 });
  assert.deepEqual(typed.facets.seller, { north: 1, south: 1 });
  assert.deepEqual(typed.facets_stats.price, { min: 80, max: 300, avg: 190, sum: 380 });
  assert.deepEqual(names(await ask({ query: "", facetFilters: [["seller:north"]], numericFilters: ["price<=100"] })), ["Steel lamp"]);
  assert.deepEqual(names(await ask({ query: "walnut" }, { indexName: "goods_cheap" })), ["Walnut shelf", "Walnut desk"]);
  assert.deepEqual(names(await ask({ query: "desk" })), ["Steel lamp", "Walnut desk", "Walnut shelf"]);
  const values = await ask({ facetName: "brand", facetQuery: "pin" }, { type: "facet", facet: "brand" });
  assert.deepEqual(values.facetHits.map((hit) => hit.value), ["Pinecroft"]);
  console.log("searchkit works");
}

main();
