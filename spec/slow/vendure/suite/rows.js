// Makes up a row for any entity, from its metadata.

/** A value for a column, which differs for each `serial`. */
function valueFor(column, serial) {
  const type = column.type.name?.toLowerCase() ?? column.type;
  if (column.enum) return column.enum[serial % column.enum.length];
  if (/json/.test(type)) return [{ code: `code ${serial}`, args: [], amount: serial }];
  if (type === 'simple-array') return ['one', `item ${serial}`];
  if (/bool|tinyint/.test(type)) return serial % 2 === 1;
  if (/date|time/.test(type)) return new Date(Date.UTC(2024, 0, 1, 0, serial));
  if (/decimal|double|float/.test(type)) return (serial % 100) + 0.25;
  if (/number|int/.test(type)) return serial;
  if (/string|char|text/.test(type)) return `é'${serial}`;
  throw new Error(`There is no value for ${column.entityMetadata.name}.${column.propertyPath}, of type ${type}.`);
}

function setPath(object, path, value) {
  const names = path.split('.');
  names.slice(0, -1).reduce((holder, name) => (holder[name] ??= {}), object)[names.at(-1)] = value;
}

/** In one table, an entity also has the columns and relations of its subclasses. */
const isOwn =
  ({ childEntityMetadatas }) =>
  (member) =>
    !childEntityMetadatas.some(({ target }) => target === member.target);

/** The columns that an application sets. */
const plainColumns = (metadata) =>
  metadata.columns
    .filter(isOwn(metadata))
    .filter((column) => !column.isGenerated && !column.isCreateDate && !column.isUpdateDate)
    .filter((column) => !column.isDiscriminator && !column.referencedColumn && !column.isVirtual);

/** The relations whose keys the entity's own table, or a junction of its own, holds. */
const owningRelations = (metadata) => metadata.relations.filter(isOwn(metadata)).filter(({ isOwning }) => isOwning);

/** Gives a row a new value in each column. */
function fillColumns(row, metadata, serial) {
  for (const column of plainColumns(metadata)) {
    const isId = column.type === 'uuid' || (column.type === 'varchar' && /Id$/.test(column.propertyName));
    setPath(row, column.propertyPath, isId ? uuidOf(serial) : valueFor(column, serial));
  }
}

/** Points a row at those that `idOf` has for its relations, by the relation and by its key column, if that is a property too. */
function fillRelations(row, metadata, idOf) {
  for (const relation of owningRelations(metadata)) {
    const id = idOf(relation);
    if (id === undefined) continue;
    setPath(row, relation.propertyPath, relation.isManyToMany ? [{ id }] : { id });
    const [key] = relation.isManyToMany ? [] : relation.joinColumns;
    if (key && !key.isVirtual) setPath(row, key.propertyPath, id);
  }
}

const uuidOf = (serial) => `00000000-0000-4000-8000-${String(serial).padStart(12, '0')}`;

/** The options that opt in what a made-up row has, and what `find()` loads eagerly. */
function optionsFor(metadata) {
  const relations = {};
  for (const { propertyPath } of owningRelations(metadata)) relations[propertyPath] = { strategy: 'attach' };
  for (const relation of metadata.eagerRelations) {
    const below = { ...optionsFor(relation.inverseEntityMetadata), update: true };
    relations[relation.propertyPath] = { ...below, strategy: relation.isOwning ? 'attach' : 'replace' };
  }
  for (const { propertyPath, isManyToMany } of metadata.relations) {
    if (isManyToMany && relations[propertyPath]) relations[propertyPath].strategy = 'replace';
  }
  return { relations };
}

module.exports = { fillColumns, fillRelations, optionsFor, owningRelations, plainColumns, uuidOf };
