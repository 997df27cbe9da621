import type { SyncOptions } from 'typeorm-syncable';
import type { Order } from './entities';
import type { User } from './user';

/** All that a user may read and write of an order. Every route, and the Swagger page, goes by it. */
export const orderPolicy = (user: User) =>
  ({
    everywhere: {
      scope: { tenant: user.tenant },
      set: { updatedBy: user.name },
      setOnCreate: { createdBy: user.name },
    },
    fields: ['reference', 'status', 'lines'],
    ignore: ['total'],
    // A write answers as GET does.
    include: 'all',
    // An order that has been sent is locked, and so are its lines.
    authorize: (change) => (change.entityName === 'Order' ? change : change.parent)?.before?.status !== 'sent',
    maxRows: 1000,
  }) as const satisfies SyncOptions<Order>;
