const assert = require("node:assert/strict");
const { execFileSync } = require("node:child_process");
const fs = require("node:fs");
const { Client } = require("@elastic/elasticsearch");

const url = process.env.URL.replace("//", `//app:${process.env.TOKEN}@`);
const program = require.resolve("elasticdump/bin/elasticdump");
const dump = (type, input, output, ...more) =>
  execFileSync("node", [program, `--type=${type}`, `--input=${input}`, `--output=${output}`, ...more]);
const analysis = { analyzer: { folded: { tokenizer: "standard", filter: ["lowercase", "asciifolding"] } } };

async function main() {
  const client = new Client({ node: process.env.URL, auth: { apiKey: process.env.TOKEN } });
  const folder = fs.mkdtempSync(`${process.env.EDGE_GATEWAY_HOME}/dump`);
  const mappings = { properties: { text: { type: "text", analyzer: "folded" } } };
  await client.indices.create({ index: "dumped", settings: { analysis }, mappings, aliases: { "dumped-now": {} } });
  await client.indices.putTemplate({ name: "dumped", index_patterns: ["dumped-2*"], mappings: { dynamic: "strict" } });
  const datasource = Array.from({ length: 250 }, (_, n) => ({ n, text: "Café" }));
  await client.helpers.bulk({ datasource, onDocument: () => ({ index: { _index: "dumped" } }) });
  const found = async (index) => (await client.count({ index, query: { match: { text: "cafe" } } })).count;

  for (const type of ["analyzer", "mapping", "data"]) dump(type, `${url}/dumped`, `${url}/copied`);
  assert.equal(await found("copied"), 250);

  const types = ["index", "data", "alias", "template"];
  for (const type of types) dump(type, `${url}/dumped`, `${folder}/${type}.json`);
  await client.indices.delete({ index: "dumped" });
  await client.indices.deleteTemplate({ name: "dumped" });
  for (const type of types) dump(type, `${folder}/${type}.json`, `${url}/dumped`);
  assert.equal(await found("dumped-now"), 250);
  assert.deepEqual((await client.indices.getTemplate({ name: "dumped" })).dumped.index_patterns, ["dumped-2*"]);
  console.log("elasticdump", require("elasticdump/package.json").version, "works");
}

main();
