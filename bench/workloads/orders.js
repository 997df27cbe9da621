const TAGS = 50;

const money = (cents) => (cents / 100).toFixed(2);
const tag = (orderId, step) => ({ id: ((orderId * 7 + step * 11) % TAGS) + 1 });
const newItem = (sku, n) => ({ sku, qty: (n % 9) + 1, price: money(100 + ((n * 37) % 90_000)) });

/** The orders as they are before an edit, with their ids. */
function storedOrders(count, itemsEach) {
  return Array.from({ length: count }, (_, index) => {
    const id = index + 1;
    const items = Array.from({ length: itemsEach }, (_, place) => {
      const itemId = index * itemsEach + place + 1;
      return { id: itemId, ...newItem(`SKU-${itemId}`, itemId) };
    });
    return { id, ref: `ORD-${id}`, status: 'open', items, tags: [tag(id, 0), tag(id, 1), tag(id, 2)] };
  });
}

/** Changes the status, swaps one tag, changes 10% of the items, drops 5% and adds 5%. */
function edited(order) {
  const kept = order.items.filter(({ id }) => id % 20 !== 7);
  const added = order.items.filter(({ id }) => id % 20 === 17).map(({ id }) => newItem(`NEW-${id}`, id));
  return {
    ...order,
    status: 'paid',
    items: [...kept.map((item) => (item.id % 10 === 3 ? { ...item, qty: item.qty + 1 } : item)), ...added],
    tags: [order.tags[0], order.tags[1], tag(order.id, 3)],
  };
}

function withoutIds({ ref, status, items, tags }) {
  return { ref, status, items: items.map(({ sku, qty, price }) => ({ sku, qty, price })), tags };
}

/** Each table's rows, in its columns' order. */
function orderTables(orders) {
  return {
    tags: Array.from({ length: TAGS }, (_, index) => [index + 1, `tag-${index + 1}`]),
    orders: orders.map(({ id, ref, status }) => [id, ref, status]),
    items: orders.flatMap((order) => order.items.map(({ id, sku, qty, price }) => [id, order.id, sku, qty, price])),
    order_tags: orders.flatMap((order) => order.tags.map(({ id }) => [order.id, id])),
  };
}

module.exports = { edited, money, orderTables, storedOrders, withoutIds };
