// node main.js <url> <increment|uuid>. Its last line is the outcome, as JSON.
const assert = require('node:assert/strict');
const { EntitySyncer } = require('typeorm-syncable');
const { fillColumns, fillRelations, optionsFor, owningRelations, plainColumns, uuidOf } = require('./rows');
const { openStores, tablesOf } = require('./stores');

const outcome = { entities: 0, passed: 0, failures: [] };

async function check(name, work) {
  try {
    await work();
    outcome.passed++;
  } catch (error) {
    outcome.failures.push(`${name}: ${error.stack.slice(0, 2000)}`);
  }
}

/** The JSON of a loaded row. Some of Vendure's getters throw unless certain relations are loaded, and are left out. */
function jsonOf(value) {
  if (Array.isArray(value)) return value.map(jsonOf);
  if (typeof value !== 'object' || value === null) return value;
  if (value.toJSON) return value.toJSON();
  const json = {};
  for (const key of Object.keys(value)) {
    try {
      json[key] = jsonOf(value[key]);
    } catch {
      continue;
    }
  }
  return JSON.parse(JSON.stringify(json));
}

/** Each entity after those that it cannot do without. */
function inInsertOrder(metadatas) {
  const ordered = new Set();
  const visit = (metadata) => {
    for (const { isNullable, isManyToMany, joinColumns, inverseEntityMetadata } of owningRelations(metadata)) {
      const isRequired = !isManyToMany && !(isNullable && joinColumns[0].isNullable);
      if (isRequired && !ordered.has(inverseEntityMetadata)) visit(inverseEntityMetadata);
    }
    ordered.add(metadata);
  };
  metadatas.forEach(visit);
  return [...ordered];
}

class Comparison {
  /** Each entity's row. */
  ids = new Map();
  serial = 0;

  constructor({ saved, synced }, hasUuids) {
    Object.assign(this, { saved, synced, hasUuids, syncer: new EntitySyncer(synced) });
  }

  /** A row never points at itself, which a tree could not hold. */
  fill(row, metadata, serial) {
    fillColumns(row, metadata, serial);
    fillRelations(row, metadata, ({ inverseEntityMetadata: { target } }) =>
      target === metadata.target ? undefined : this.ids.get(target),
    );
    return row;
  }

  load(store, { target }) {
    assert.ok(this.ids.has(target), 'It was not inserted.');
    return store.manager.findOneByOrFail(target, { id: this.ids.get(target) });
  }

  async assertAlike() {
    assert.deepEqual(await tablesOf(this.synced), await tablesOf(this.saved));
  }

  save({ target }, row) {
    const { manager } = this.saved;
    return manager.save(target, manager.create(target, row));
  }

  async insert(metadata) {
    const row = this.fill({}, metadata, ++this.serial);
    if (this.hasUuids) row.id = uuidOf(this.serial);
    const { id } = await this.save(metadata, structuredClone(row));
    this.ids.set(metadata.target, id);
    await this.syncer.sync(metadata.target, row, optionsFor(metadata));
    await this.assertAlike();
  }

  async sendBack(metadata) {
    const loaded = await this.load(this.synced, metadata);
    const { writes } = this.synced.logger;
    writes.length = 0;
    for (const row of [jsonOf(loaded), loaded]) {
      await this.syncer.sync(metadata.target, row, optionsFor(metadata));
      await this.syncer.massSync(metadata.target, [row].values(), optionsFor(metadata));
    }
    assert.deepEqual(writes, []);
  }

  async edit(metadata) {
    const before = await tablesOf(this.synced);
    const serial = ++this.serial;
    const edited = async (store) => this.fill(jsonOf(await this.load(store, metadata)), metadata, serial);
    await this.save(metadata, await edited(this.saved));
    await this.syncer.sync(metadata.target, jsonOf(await edited(this.synced)), optionsFor(metadata));
    await this.assertAlike();
    if (plainColumns(metadata).length) assert.notDeepEqual(await tablesOf(this.synced), before);
  }

  /** Vendure soft-deletes a variant by a plain column, and its order lines would go with a real delete. */
  async dropSoldVariant() {
    const { ids, synced, syncer } = this;
    const [product, variant] = ['Product', 'ProductVariant'].map((name) => synced.getMetadata(name).target);
    await synced.manager.update(variant, ids.get(variant), { deletedAt: null });
    const { order_line: lines } = await tablesOf(synced);
    assert.equal(lines[0].productVariantId, ids.get(variant));

    const relations = { variants: { deleteDate: 'deletedAt' } };
    await syncer.sync(product, { id: ids.get(product), variants: [] }, { relations });

    const tables = await tablesOf(synced);
    assert.deepEqual(tables.order_line, lines);
    assert.ok(tables.product_variant[0].deletedAt);
  }
}

async function main(url, ids) {
  const stores = await openStores(url, ids);
  const comparison = new Comparison(stores, ids === 'uuid');
  const metadatas = inInsertOrder(stores.entities.map((entity) => stores.synced.getMetadata(entity)));
  const steps = [
    ['is inserted as save() does it', 'insert'],
    ['is sent back with no write', 'sendBack'],
    ['is edited as save() does it', 'edit'],
    ['is sent back with no write after the edit', 'sendBack'],
  ];
  for (const [title, step] of steps) {
    for (const metadata of metadatas) await check(`${metadata.name} ${title}`, () => comparison[step](metadata));
  }
  await check('A sold variant is dropped, and keeps its order lines', () => comparison.dropSoldVariant());
  await Promise.all([stores.saved.destroy(), stores.synced.destroy()]);
  console.log(JSON.stringify({ ...outcome, entities: metadatas.length }));
}

main(...process.argv.slice(2));
