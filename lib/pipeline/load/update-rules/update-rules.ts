import { SyncConfigError } from '../../../api/errors';
import type { Session } from '../../../database/session';
import { sameCell } from '../../../metadata/cells';
import type { Column } from '../../../metadata/types';
import { append, getOrAdd } from '../../../util/collections';
import type { Mutable } from '../../../util/objects';
import { instanceOf } from '../../entities/instances';
import { isHeldBack } from '../../plan/columns';
import { decide, memberTest } from '../../plan/decide';
import { hasFills, type PipelineRequest } from '../../request';
import { setCell } from '../build-matches';
import type { Match, MatchedList, RowMatch } from '../matches';
import type { Row } from '../row';
import { combine, type Operand, takeAsSent, takeOperands } from './combine';
import { sentOperand, storedOperand } from './compared-values';
import { Duplicates } from './duplicates';
import { ValuesSoFar } from './values-so-far';

/** A row's subclass is known only once it is read, which is too late for the rules that the subclass alone declares. */
function checkSubclassRules({ row, policy, cells, writes }: RowMatch): void {
  const { combine: combiners = {}, update } = row.entity.declared ?? {};
  const isPassedOver = (column: Column): boolean =>
    column.property in combiners && cells[column.index] !== undefined && !policy.combiners.has(column);
  const hasOwnRule = typeof update === 'function' && policy.options.update === undefined;
  if (!writes || !(hasOwnRule || row.entity.columns.some(isPassedOver))) return;
  throw new SyncConfigError(
    `${policy.source.where}: ${row.entity.name} has its own "combine" or "update". Sync it as that class, or give the option here.`,
  );
}

/**
 * Applies the options under which a mention depends on what the row holds by then: `update` as a function, `onDuplicate` and
 * `combine`. It takes each row's mentions in turn, and leaves them with values that agree.
 */
export class UpdateRules {
  private readonly rows = new Map<Row, ValuesSoFar>();
  private readonly duplicates: Duplicates;
  private readonly memberTests = new Map<MatchedList, (row: Row) => boolean>();
  /** For each row, the values that its mentions have sent for combined columns, in the order of loading. */
  private readonly operands = new Map<Row, Operand[]>();

  constructor(
    private readonly session: Session,
    private readonly request: PipelineRequest,
  ) {
    this.duplicates = new Duplicates(request);
  }

  /** For matches of one level, before their relations are loaded. */
  async apply(matches: readonly RowMatch[]): Promise<void> {
    // A fill builds on what the fills before it have set, whatever their options were.
    const notesAll = hasFills(this.request);
    for (const match of matches) {
      const hasRule = match.policy.dependsOnStored || this.duplicates.ruleFor(match);
      if (match.row.entity !== match.policy.entity) checkSubclassRules(match);
      if (!(hasRule || notesAll) || !match.writes || match.node.isUnsent || !this.isKept(match)) continue;
      const soFar = getOrAdd(
        this.rows,
        match.row,
        (row) => new ValuesSoFar(row, this.request.feed?.earlierMentions(match)),
      );
      if (hasRule) await this.take(match, soFar);
      else for (const column of this.writtenBy(match)) soFar.writers.set(column, match);
      soFar.isCreated ||= match.creates;
    }
  }

  /** Levels are loaded one after another, so a mention can turn up after one that follows it in the input. Such rows are combined anew. */
  async finish(): Promise<void> {
    for (const [row, loaded] of this.operands) {
      const soFar = this.rows.get(row);
      const operands = loaded.toSorted((a, b) => a.match.order - b.match.order);
      if (!soFar || operands.every((operand, at) => operand === loaded[at])) continue;
      const creator = row.stored || soFar.earlier?.inserted ? undefined : operands[0].match;
      for (const { match, column } of operands) setCell(match, column, undefined);
      for (const operand of operands) {
        const { match, column } = operand;
        await (match === creator ? takeAsSent(operand) : combine(this.session, operand, soFar));
        if (this.writtenBy(match).includes(column)) this.noteWriter(match, column, soFar);
      }
    }
  }

  private isKept(match: Match): boolean {
    const { list, row, pivotOf } = match;
    if (pivotOf) return this.isKept(pivotOf);
    const isMember = getOrAdd(this.memberTests, list, () => memberTest(list, list.members));
    return decide(match, row?.stored !== undefined && isMember(row), this.request.feed) === 'keep';
  }

  private async take(match: Mutable<RowMatch>, soFar: ValuesSoFar): Promise<void> {
    if (soFar.exists && !(await this.mayUpdate(match, soFar))) {
      match.permissions = { ...match.permissions, edits: false };
      match.creates = false;
      match.isDeclined = true;
      return;
    }
    const operands = takeOperands(match);
    if (operands.length && soFar.exists && this.request.base) {
      throw new SyncConfigError(`${match.policy.source.where}: "combine" takes amounts, which a "base" cannot merge.`);
    }
    for (const operand of operands) {
      append(this.operands, match.row, operand);
      // A new row takes its first value as it is sent.
      await (soFar.exists ? combine(this.session, operand, soFar) : takeAsSent(operand));
    }
    this.fixHeldBack(match, soFar);
    const columns = this.writtenBy(match);
    this.duplicates.resolve(match, columns, soFar.earlier);
    for (const column of columns) this.noteWriter(match, column, soFar);
  }

  /** A mention with a fault is not asked about, since the function would miss the value and might pass over the fault. */
  private async mayUpdate(match: RowMatch, soFar: ValuesSoFar): Promise<boolean> {
    const { policy, row, faults } = match;
    const { update } = policy.options;
    if (typeof update !== 'function' || faults.some(({ column }) => !column || !policy.combiners.has(column))) {
      return true;
    }
    const sentAt = (column: Column): unknown => sentOperand(match, column);
    const stored = instanceOf(row.entity, (column) => storedOperand(column, soFar.value(column), sentAt(column)));
    const sent = instanceOf(row.entity, sentAt);
    const answer: unknown = await this.session.runCallback(() => update(stored, sent));
    if (typeof answer === 'boolean') return answer;
    throw new SyncConfigError(`${policy.source.where}: "update" must return true or false.`);
  }

  /** `ifChanged` goes by the row as it is at the mention's turn, and by values that a later mention may take over. */
  private fixHeldBack(match: Mutable<RowMatch>, soFar: ValuesSoFar): void {
    const { policy, cells, lists, row } = match;
    const { ifChanged } = policy;
    const isByToOne = (column: Column): boolean => lists.some((list) => list.policy.heldKey?.columns.includes(column));
    if (!ifChanged || !row.stored || match.isOfNewRow || ifChanged.some(isByToOne)) return;
    const isSame = (column: Column): boolean =>
      cells[column.index] === undefined || sameCell(column, cells[column.index], soFar.cell(column));
    match.heldBack = soFar.writers.size ? ifChanged.every(isSame) : isHeldBack(match);
  }

  /** The columns that a mention gives a value, as far as its policy lets it. */
  private writtenBy(match: RowMatch): Column[] {
    const { row, cells, heldBack } = match;
    const isWritten = (column: Column): boolean =>
      cells[column.index] !== undefined && match.maySet(column) && !(row.stored && match.isInsertOnly(column));
    return heldBack ? [] : row.table.columns.filter(isWritten);
  }

  /** A combined value has the earlier ones in it, and so takes their place. */
  private noteWriter(match: RowMatch, column: Column, { writers }: ValuesSoFar): void {
    const earlier = writers.get(column);
    if (match.cells[column.index] === undefined) return;
    const isFolded = earlier !== match && match.policy.combiners.has(column);
    if (earlier && isFolded) setCell(earlier, column, undefined);
    writers.set(column, match);
  }
}
