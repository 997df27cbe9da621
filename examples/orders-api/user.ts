import { createParamDecorator, type ExecutionContext, UnauthorizedException } from '@nestjs/common';

export interface User {
  tenant: string;
  name: string;
}

/** Stands in for authentication. A real API takes the user from a verified token, never from plain headers. */
export const CurrentUser = createParamDecorator((_: unknown, context: ExecutionContext): User => {
  const { 'x-tenant': tenant, 'x-user': name = 'anonymous' } = context.switchToHttp().getRequest().headers;
  if (!tenant) throw new UnauthorizedException('Send an x-tenant header.');
  return { tenant, name };
});
