import {
  BadRequestException,
  type CallHandler,
  createParamDecorator,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { catchError, tap } from 'rxjs';
import { SyncError } from 'typeorm-syncable';

// HTTP's side of a version column: it goes out as the ETag, and comes back in If-Match.

/** The version that the client has read, if it says. */
export const IfMatch = createParamDecorator((_: unknown, context: ExecutionContext): number | undefined => {
  const tag = context.switchToHttp().getRequest().headers['if-match'] ?? '*';
  if (tag === '*') return undefined;
  if (!/^"\d+"$/.test(tag)) throw new BadRequestException('If-Match takes one ETag, such as "3".');
  return Number(tag.slice(1, -1));
});

export class VersionAsETag implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler<{ version: number }>) {
    return next.handle().pipe(
      tap(({ version }) => context.switchToHttp().getResponse().setHeader('ETag', `"${version}"`)),
      catchError((error) => {
        const isStale = error instanceof SyncError && error.issues[0].rule === 'version';
        throw isStale ? new SyncError(error.issues, { statusCode: 412 }) : error;
      }),
    );
  }
}
