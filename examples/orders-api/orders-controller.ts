import { Body, Controller, Get, NotFoundException, Param, ParseIntPipe, Put } from '@nestjs/common';
import type { Payload, SyncRepository } from 'typeorm-syncable';
import { InjectSyncRepository } from 'typeorm-syncable/nestjs';
import { Order } from './entities';
import { Tenant } from './tenant';

@Controller('orders')
export class OrdersController {
  constructor(@InjectSyncRepository(Order) private readonly orders: SyncRepository<Order>) {}

  @Get(':id')
  async read(@Tenant() tenant: string, @Param('id', ParseIntPipe) id: number) {
    const order = await this.orders.findOne({
      where: { id, tenant },
      relations: { lines: { product: true } },
      order: { lines: { position: 'ASC' } },
    });
    if (!order) throw new NotFoundException();
    return order;
  }

  @Put(':id')
  write(@Tenant() tenant: string, @Param('id', ParseIntPipe) id: number, @Body() body: Payload<Order>) {
    // The id comes last, so the body cannot name another order.
    const order = { ...body, id };
    return this.orders.sync(order, {
      scope: { tenant },
      fields: ['reference', 'lines'],
      // Products are shared rows, so they need a scope of their own.
      relations: { lines: { relations: { product: { scope: { tenant } } } } },
    });
  }
}
