import {
  BadRequestException,
  Body,
  Controller,
  Get,
  NotFoundException,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  Put,
  UseInterceptors,
} from '@nestjs/common';
import { ApiBody, ApiDefaultResponse, ApiHeader, ApiSecurity } from '@nestjs/swagger';
import type { SyncRepository } from 'typeorm-syncable';
import { InjectSyncRepository } from 'typeorm-syncable/nestjs';
import { Order } from './entities';
import { IfMatch, VersionAsETag } from './etag';
import { OrderDto, OrderEditDto, OrderPatchDto } from './order-dto';
import { orderPolicy } from './order-policy';
import { CurrentUser, type User } from './user';

/** `app.ts` fills these in from the policy. */
const ORDER = { schema: { $ref: '#/components/schemas/Order' } };
const ORDER_EDIT = { schema: { $ref: '#/components/schemas/OrderEdit' } };
const IF_MATCH = { name: 'If-Match', description: 'The ETag of the order as it was read, such as "1".' };

@Controller('orders')
@UseInterceptors(VersionAsETag)
@ApiSecurity('tenant')
@ApiDefaultResponse(ORDER)
export class OrdersController {
  constructor(@InjectSyncRepository(Order) private readonly orders: SyncRepository<Order>) {}

  @Get(':id')
  async read(@CurrentUser() user: User, @Param('id', ParseIntPipe) id: number) {
    const order = await this.orders.findGraph(id, orderPolicy(user));
    if (!order) throw new NotFoundException();
    return order;
  }

  @Post()
  @ApiBody(ORDER)
  create(@CurrentUser() user: User, @Body() body: OrderDto) {
    return this.orders.sync(body, orderPolicy(user));
  }

  @Put(':id')
  @ApiBody(ORDER_EDIT)
  @ApiHeader(IF_MATCH)
  replace(
    @CurrentUser() user: User,
    @Param('id', ParseIntPipe) id: number,
    @Body() body: OrderEditDto,
    @IfMatch() version?: number,
  ) {
    return this.save(user, id, body, version);
  }

  @Patch(':id')
  @ApiBody(ORDER_EDIT)
  @ApiHeader(IF_MATCH)
  edit(
    @CurrentUser() user: User,
    @Param('id', ParseIntPipe) id: number,
    @Body() body: OrderPatchDto,
    @IfMatch() version?: number,
  ) {
    return this.save(user, id, body, version);
  }

  /** If-Match refuses an edit once anyone else has saved. With a `base`, the two are merged. */
  private save(user: User, id: number, { base, ...body }: OrderPatchDto, version?: number) {
    if (base && version !== undefined) throw new BadRequestException('Send If-Match or a base, not both.');
    return this.orders.sync({ ...body, id, version }, { ...orderPolicy(user), base });
  }
}
