const STATUS = {
  invalid_value: 422,
  unknown_field: 422,
  not_allowed: 422,
  duplicate_input: 422,
  cycle: 422,
  not_found: 422,
  forbidden: 403,
  stale: 409,
  conflict: 409,
  ambiguous: 409,
  constraint: 409,
  limit: 413,
};

export const MAX_ISSUES = 100;

/** The kind of fault that a {@link SyncError} reports, such as `'not_found'`. */
export type SyncErrorCode = keyof typeof STATUS;

/**
 * One fault in the input, such as `{ code: 'invalid_value', path: 'links[2].url', rule: 'length', … }`. The issues of a
 * {@link SyncError} have every property.
 */
export interface SyncIssue {
  code: SyncErrorCode;
  path: string;
  message: string;
  /** A stable name for what was broken, such as `'required'`, `'unique'` or a class-validator rule's own. */
  rule?: string;
  /** What a translated message needs, such as `{ max: 40 }`. */
  params?: Record<string, unknown>;
  /** The properties at fault, within the row that the path leads to. */
  fields?: string[];
}

/**
 * The input was refused, and nothing was written but the batches that `commit: 'chunk'` had committed. Its messages are
 * safe to show to the client that sent the input.
 *
 * @example
 * try {
 *   await posts.sync(request.body);
 * } catch (error) {
 *   if (!(error instanceof SyncError)) throw error;
 *   response.status(error.statusCode).json({ issues: error.issues });
 * }
 */
export class SyncError extends Error {
  override readonly name = 'SyncError';
  /** The code of the first issue. */
  readonly code: SyncErrorCode;
  /** The path of the first issue; `''` is the payload itself. */
  readonly path: string;
  /** Every fault found, up to 100. */
  readonly issues: Required<SyncIssue>[];
  /** The HTTP status that fits. */
  readonly statusCode: number;
  /** For `onReject`: the row's place in the feed, from 0. It is -1 for a stored row that the feed does not list. */
  declare readonly index?: number;

  constructor(issues: readonly SyncIssue[], options: { cause?: unknown; statusCode?: number } = {}) {
    const [{ code, path, message }] = issues;
    const listed = issues.slice(0, MAX_ISSUES);
    const more = listed.length > 1 ? ` (${listed.length - 1} more in "issues")` : '';
    super(
      `${path && `${path}: `}${message}${more}`,
      options.cause === undefined ? undefined : { cause: options.cause },
    );
    this.code = code;
    this.path = path;
    this.issues = listed.map((issue) => {
      const { rule = issue.code, params = {}, fields = [] } = issue;
      return { ...issue, rule, params, fields };
    });
    this.statusCode = options.statusCode ?? STATUS[code];
  }
}

/**
 * The entities, decorators or options are wrong: a mistake in the program, not in its input.
 *
 * @example
 * await posts.sync(rows, { strategy: 'replace' }); // throws: a root `replace` needs a scope
 */
export class SyncConfigError extends Error {
  override readonly name = 'SyncConfigError';
}
