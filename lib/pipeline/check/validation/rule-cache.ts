import type { MetadataStorage } from 'class-validator';
import { ruleStorage } from './rules';

type FindRules = MetadataStorage['getTargetValidationMetadatas'];

/**
 * For each object that it validates, class-validator looks for inherited rules among all the classes of the application.
 * This remembers its answers. It lasts for one call, so that rules which are added later count.
 */
export class RuleCache {
  private readonly known = new Map<unknown, { options: string; rules: ReturnType<FindRules> }>();

  /** class-validator takes no such cache, so its look-up is replaced, but only until `validate` returns or first waits. */
  run<Result>(validate: () => Result): Result {
    const storage = ruleStorage();
    if (!storage) return validate();
    const lookUp = storage.getTargetValidationMetadatas;
    storage.getTargetValidationMetadatas = (...args) => {
      // The options are kept as text, since a validator may change its `groups` array between two look-ups.
      const options = JSON.stringify(args.slice(1));
      const known = this.known.get(args[0]);
      if (known?.options === options) return known.rules;
      const rules = lookUp.apply(storage, args);
      this.known.set(args[0], { options, rules });
      return rules;
    };
    try {
      return validate();
    } finally {
      storage.getTargetValidationMetadatas = lookUp;
    }
  }
}
