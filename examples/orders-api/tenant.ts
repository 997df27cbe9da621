import { createParamDecorator, type ExecutionContext, UnauthorizedException } from '@nestjs/common';

/** Stands in for authentication. A real API takes the tenant from a verified token, never from a plain header. */
export const Tenant = createParamDecorator((_: unknown, context: ExecutionContext): string => {
  const tenant = context.switchToHttp().getRequest().headers['x-tenant'];
  if (!tenant) throw new UnauthorizedException('Send an x-tenant header.');
  return tenant;
});
