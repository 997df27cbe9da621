import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException } from '@nestjs/common';
import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import { type Observable, throwError } from 'rxjs';
import { SyncError, type SyncErrorCode, type SyncIssue } from '../api/errors';

/**
 * The JSON that {@link SyncExceptionFilter} answers with.
 *
 * @example
 * const { issues } = (await response.json()) as SyncErrorBody;
 */
export interface SyncErrorBody {
  statusCode: number;
  code: SyncErrorCode;
  path: string;
  message: string;
  issues: SyncIssue[];
}

/** What Express's response and Fastify's reply have in common. */
interface Reply {
  status(code: number): Reply;
  type(contentType: string): Reply;
  send(body: string): unknown;
}

const JSON_TYPE = 'application/json; charset=utf-8';

/**
 * Answers a `SyncError` with its status and issues, on Express or Fastify, or as the error reply of a microservice.
 * The error's `cause` is never sent.
 *
 * @example
 * app.useGlobalFilters(new SyncExceptionFilter());
 */
@Catch(SyncError)
export class SyncExceptionFilter implements ExceptionFilter<SyncError> {
  catch({ statusCode, code, path, message, issues }: SyncError, host: ArgumentsHost): Observable<never> | void {
    const body: SyncErrorBody = { statusCode, code, path, message, issues };
    // A microservice replies with what the filter returns, and sends nothing if it throws.
    if (host.getType() === 'rpc') return throwError(() => body);
    if (host.getType() === 'ws') {
      return void host
        .switchToWs()
        .getClient<EventEmitter>()
        .emit('exception', { status: 'error', ...body });
    }
    // A global filter also sees GraphQL resolvers, which have no response of their own to write to.
    if (host.getType() !== 'http') throw new HttpException(body, statusCode);

    const response = host.switchToHttp().getResponse<Reply | ServerResponse>();
    const raw = 'raw' in response ? (response.raw as ServerResponse) : (response as ServerResponse);
    // It is too late for a status, and a normal end would pass for success.
    if (raw.headersSent) raw.destroy();
    else if ('status' in response) response.status(statusCode).type(JSON_TYPE).send(JSON.stringify(body));
    // Middleware on Fastify is given Node's own response.
    else response.writeHead(statusCode, { 'content-type': JSON_TYPE }).end(JSON.stringify(body));
  }
}
