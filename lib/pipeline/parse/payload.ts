import type { CallOptions } from '../../api/options';
import type { Policies } from '../../metadata/policy/policies';
import { untilAborted } from '../../util/until-aborted';
import { Copies } from './copies';
import { DEFAULT_MAX_DEPTH, Input } from './parser';
import { Packer } from './packer';

export interface Source {
  readonly policies: Policies;
  readonly options: CallOptions;
  /** Whether unchanged items may be taken out of its lists. They are then in no mention of the plan, only in the result. */
  readonly sifts?: boolean;
  /** Puts the root lists into an input. It runs again whenever the payload has to be read afresh. */
  fill(input: Input): void;
}

/** Gives each plan of a call an input of its own, since loading and planning write on the mentions. */
export class Payload {
  private readonly copies = new Copies();
  private readonly packer: Packer | undefined;
  private unused: Input | undefined;

  constructor(private readonly source: Source) {
    this.packer = source.sifts ? new Packer(source.options.maxDepth ?? DEFAULT_MAX_DEPTH) : undefined;
  }

  /** Whether the next input is the one that was read ahead, and so the call's first. */
  get isUnused(): boolean {
    return this.unused !== undefined;
  }

  /** Reads it now, for the first plan. */
  async readAhead(): Promise<void> {
    this.unused = await this.read();
  }

  async read(): Promise<Input> {
    const { source, copies, packer, unused } = this;
    this.unused = undefined;
    if (unused) return unused;
    for (;;) {
      const input = new Input(source.policies, source.options, copies, packer);
      source.fill(input);
      input.drain();
      if (!input.unsettled.length) return input;
      await untilAborted(copies.settle(input.unsettled), source.options.signal);
    }
  }
}
