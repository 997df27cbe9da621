/** An optional peer dependency, or `undefined` where it is not installed. */
export function optional<Module>(load: () => unknown): () => Module | undefined {
  let loaded: { module: Module | undefined } | undefined;
  return () => {
    try {
      loaded ??= { module: load() as Module };
    } catch (error) {
      if (!/Cannot find|Could not resolve/.test(String((error as Error).message))) throw error;
      loaded = { module: undefined };
    }
    return loaded.module;
  };
}
