// The class-validator rules that every contender checks: one or two on each column but the ids.
const { IsBoolean, IsDate, IsDecimal, IsIn, IsInt, Length, Min, validateSync } = require('class-validator');
const { feeds } = require('../databases/schema');

const rulesOfType = {
  'varchar(40)': [Length(1, 40)],
  integer: [IsInt(), Min(0)],
  'decimal(10,2)': [IsDecimal()],
  boolean: [IsBoolean()],
  timestamptz: [IsDate()],
};
const rulesOfFeed = ({ names, types }) => Object.fromEntries(names.map((name) => [name, rulesOfType[types[name]]]));

const rules = {
  Order: { ref: [Length(1, 40)], status: [IsIn(['open', 'paid'])] },
  Item: { sku: [Length(1, 40)], qty: [IsInt(), Min(1)], price: [IsDecimal()] },
  Price: rulesOfFeed(feeds.prices),
  Product: rulesOfFeed(feeds.products),
};

/** Puts the rules on classes, which are given by their entities' names. */
function addRules(classes) {
  for (const [entity, properties] of Object.entries(rules)) {
    for (const [name, decorators] of Object.entries(properties)) {
      for (const decorator of decorators) decorator(classes[entity].prototype, name);
    }
  }
}

/** An application has many classes with rules, and class-validator searches them all for inherited ones. */
function addOtherClasses(count) {
  for (let made = 0; made < count; made++) IsInt()(class {}.prototype, 'value');
}

/** No peer runs class-validator itself, so its program checks each row before it hands the input over. */
function validating({ hooks }, methods) {
  if (!hooks) return methods;
  const classes = Object.fromEntries(Object.keys(rules).map((entity) => [entity, class {}]));
  addRules(classes);

  function validate(entity, row) {
    const [error] = validateSync(Object.assign(new classes[entity](), row));
    if (error) throw new Error(String(error));
  }

  const checked = (method) => async (input, feed) => {
    for (const row of Array.isArray(input) ? input : [input]) {
      validate(feed?.entity ?? 'Order', row);
      if (!feed) for (const item of row.items) validate('Item', item);
    }
    return method(input, feed);
  };
  return Object.fromEntries(Object.entries(methods).map(([name, method]) => [name, checked(method)]));
}

module.exports = { addOtherClasses, addRules, validating };
