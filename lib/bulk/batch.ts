import type { Fault } from '../api/messages';
import { faults } from '../api/messages';
import type { MassSyncOptions } from '../api/options';
import type { Job, Prepared } from '../pipeline/request';
import { Refusal } from '../pipeline/issues';
import { rowLabel } from '../pipeline/load/row-ids';
import type { Row } from '../pipeline/load/row';
import { mentionsWithin, rootOf, type Wanted, WantedList } from '../pipeline/load/matches';
import type { Input } from '../pipeline/parse/parser';
import { labelsOf } from '../pipeline/load/key-values';
import { tablesOf } from '../pipeline/load/sieves';
import type { ForeignKey } from '../metadata/foreign-key';
import { clearableColumns } from '../metadata/foreign-key';
import type { Table } from '../metadata/table';
import type { Release } from '../pipeline/plan/plan';
import type { Feed } from '../pipeline/plan/removals';
import type { Policies } from '../metadata/policy/policies';
import type { Policy } from '../metadata/policy/policy';
import { getOrAdd } from '../util/collections';
import type { FeedRow } from './chunks';
import { digestOf, duplicateOf, forgetBumpedVersion } from './duplicates';
import { type Entry, type Ledger, Mark } from './seen-rows';
import type { Leftover, Leftovers } from './pending-removals';
import { secondAskers } from './unique-values';
import { NOT_YET, Waiting } from './deferral';

/** While the feed is `reading`, nothing owned is removed. `removing` is for its leftovers, and `last` for all that waited. */
export type Stage = 'reading' | 'removing' | 'last';

/** What the batches of one feed share. */
export interface Shared {
  readonly policies: Policies;
  readonly policy: Policy;
  readonly options: MassSyncOptions;
  readonly removes: boolean;
  readonly seed: number;
  readonly ledger: Ledger;
  readonly leftovers: Leftovers;
  readonly waiting: Waiting;
  /** Refuses the removal of roots by a mirror that has accepted no row, and has none left to try. */
  readonly checkAccepted: (removed: number) => void;
}

/** Whether the feed gave a column that clearing the key would set to NULL. */
const saysKey = ({ said }: Entry, key: ForeignKey): boolean =>
  clearableColumns(key).some(({ index }) => said.includes(index));

/** One batch of a feed as a job for the engine, with what earlier batches said taken into account. */
export class Batch implements Job, Feed {
  readonly returnsRows = false;
  readonly blamesAll = true;
  readonly feed: Feed = this;
  readonly policies: Policies;
  readonly options: MassSyncOptions;
  readonly tables: ReadonlySet<Table>;
  /** What each root mention stands for. The engine may read the input more than once. */
  readonly sources = new Map<Wanted, FeedRow | Leftover>();
  readonly digests = new Map<Wanted, number>();
  /** The feed's rows in the latest reading, without exact repeats of earlier ones. */
  list!: WantedList;
  leftoverRoots: Wanted[] = [];
  private hasEarlier = false;

  constructor(
    private readonly shared: Shared,
    private readonly stage: Stage,
    private readonly rows: readonly FeedRow[],
    private readonly leftovers: readonly Leftover[],
  ) {
    this.policies = shared.policies;
    this.options = shared.options;
    const listable = shared.removes ? [shared.policy] : [...shared.policies.reachableFrom(shared.policy)];
    this.tables = new Set(listable.flatMap(tablesOf).filter(({ metadata }) => !metadata.isJunction));
  }

  fill(input: Input): void {
    const { policy, removes, seed, leftovers } = this.shared;
    const list = (this.list = new WantedList(undefined, policy, 'list', ''));
    input.roots.push(list);
    for (const row of this.rows) {
      const wanted = input.apart(() =>
        input.add(list, policy, removes ? 'delete' : policy.strategy, row.index, row.input),
      );
      this.sources.set(wanted, row);
      this.digests.set(wanted, digestOf(wanted, seed));
    }
    this.leftoverRoots = leftovers.fill(input, this.leftovers);
    this.leftoverRoots.forEach((wanted, at) => this.sources.set(wanted, this.leftovers[at]));
  }

  readsWhole(): boolean {
    return false;
  }

  screen(): void {
    const { items } = this.list;
    const waiting: Wanted[] = [];
    let kept = 0;
    this.hasEarlier = false;
    for (const wanted of items) {
      const entry = this.entryOf(wanted);
      // A row's mentions keep their order, so one that follows a waiting one waits too.
      if (entry && entry.marks & Mark.held && this.stage === 'reading') waiting.push(wanted);
      if (entry?.digest !== this.digests.get(wanted) || wanted.faults) items[kept++] = wanted;
      if (entry?.outcome === 'updated') forgetBumpedVersion(wanted);
      this.hasEarlier ||= entry !== undefined;
    }
    items.length = kept;
    this.wait(waiting);
    // Which of two rows gets a value, and which is rejected, must not depend on the order of statements.
    const isHeld = (label: string): boolean => this.stage === 'reading' && this.shared.ledger.marks(label) !== 0;
    if (this.options.onReject) this.wait(secondAskers(items, isHeld));
    if (this.options.onReject && !this.options.dryRun) this.wait(this.secondMentions(items));
    if (!this.options.dryRun) return;
    // A dry run has not inserted the rows of earlier batches, which these may point at.
    for (const wanted of mentionsWithin(items)) {
      const { row } = wanted;
      if (row && !row.stored && !row.creatable && (this.entryOf(wanted)?.marks ?? 0) & Mark.inserted) {
        Object.assign(row, { creatable: true, fate: 'insert' });
      }
    }
  }

  postpones({ row, wanted }: Release): boolean {
    const isCascade = wanted.list.form === 'removal';
    if (!wanted.policy.owned) return false;
    if (this.stage === 'reading') return !isCascade;
    const marks = this.shared.ledger.marks(rowLabel(row)!);
    if (marks & Mark.held && this.stage === 'removing') return true;
    return !isCascade && (marks & (Mark.spared | Mark.listedBelow)) !== 0;
  }

  listing(row: Row): 'root' | 'below' | undefined {
    const marks = this.unmovedEntry(row)?.marks ?? 0;
    return marks & (Mark.spared | Mark.listedBelow) ? 'below' : marks & Mark.listedAsRoot ? 'root' : undefined;
  }

  isSpared(row: Row): boolean {
    return (this.shared.ledger.marks(rowLabel(row)!) & Mark.spared) !== 0;
  }

  gaveKey(row: Row, key: ForeignKey): boolean {
    const entry = this.unmovedEntry(row);
    // A row that is listed below its parent has its key from there.
    if (!entry || !(entry.marks & Mark.listedAsRoot)) return false;
    return saysKey(entry, key);
  }

  protects(row: Row, key: ForeignKey): Fault | undefined {
    const entry = this.unmovedEntry(row);
    if (!entry) return undefined;
    if (entry.marks & Mark.held && this.stage !== 'last') return NOT_YET;
    if (key.onDelete !== 'CASCADE') {
      // A rejected row may have given it too.
      const isRejected = entry.marks & Mark.spared && this.options.onReject;
      const isGiven = isRejected || saysKey(entry, key);
      return isGiven ? faults.removedAndPointedAt(row.entity.name) : undefined;
    }
    // A pivot row has an entry without marks. So has a row that `massRemove` names, with the outcome to come.
    const isListed = entry.marks ? (entry.marks & ~Mark.held) !== 0 : !entry.outcome;
    return isListed ? faults.removedAndListed(row.entity.name) : undefined;
  }

  amend({ plan }: Prepared): void {
    const { waiting, ledger } = this.shared;
    const isHeld = ({ row }: Release): boolean => (ledger.marks(rowLabel(row)!) & Mark.held) !== 0;
    const mentions =
      this.stage === 'reading'
        ? waiting.within(plan)
        : this.stage === 'removing'
          ? plan.postponed.filter(isHeld).map(({ wanted }) => wanted)
          : [];
    for (const wanted of mentions) plan.issues.push(Waiting.issueFor(wanted));
  }

  /** A parent was touched when it gave its rows up, and is not touched again when they go. */
  touches({ owner }: WantedList): boolean {
    return rootOf(owner!).list === this.list;
  }

  check({ plan }: Prepared): void {
    const { ledger, waiting } = this.shared;
    const issues = plan.mentions.flatMap((wanted) => {
      const entry =
        (wanted.list.owner ? wanted.writes || wanted.power.creates : this.hasEarlier && wanted.list === this.list) &&
        this.entryOf(wanted);
      return (entry && duplicateOf(wanted, entry, ledger, this.options.dryRun)) || [];
    });
    if (issues.length) throw new Refusal(issues);
    if (this.stage === 'reading') return this.wait(waiting.takers(plan));
    const mayHaveMoved = ({ removed, table, origin }: Row): boolean =>
      removed &&
      ledger.tablesInDoubt.has(table) &&
      origin!.intent === 'release' &&
      origin!.policy.relation !== undefined;
    const doubts = plan.rows
      .filter(mayHaveMoved)
      .map(({ origin, entity }) => ({ wanted: origin, key: '', fault: faults.mayHaveMoved(entity.name) }));
    if (doubts.length) throw new Refusal(doubts);
    if (this.list.listed!.length) return;
    this.shared.checkAccepted(
      this.leftoverRoots.filter(({ intent, row }) => intent === 'release' && row?.removed).length,
    );
  }

  /** A dry run has written nothing, so the stored keys of a row that it would have moved say nothing. */
  private unmovedEntry(row: Row): Entry | undefined {
    const entry = this.shared.ledger.entry(rowLabel(row)!);
    return entry && !(entry.marks & Mark.moved) ? entry : undefined;
  }

  /** Whether a repeat is at fault depends on whether the first mention is rejected, so it is judged after that. */
  private secondMentions(roots: readonly Wanted[]): Wanted[] {
    const first = new Map<Row | undefined, Wanted>();
    return roots.filter(
      (wanted) =>
        wanted.row && this.digests.get(getOrAdd(first, wanted.row, () => wanted)) !== this.digests.get(wanted),
    );
  }

  private entryOf(wanted: Wanted): Entry | undefined {
    const { ledger } = this.shared;
    if (wanted.row?.stored) return ledger.entry(rowLabel(wanted.row)!);
    return ledger.hasNewRows
      ? labelsOf(wanted)
          .map((label) => ledger.entry(label))
          .find(Boolean)
      : undefined;
  }

  private wait(mentions: readonly Wanted[]): void {
    if (mentions.length) throw new Refusal(mentions.map(Waiting.issueFor));
  }
}
