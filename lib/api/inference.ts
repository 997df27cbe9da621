/**
 * `Type`, hidden from inference while `Parameter` is open. Inference would otherwise follow an instance's relations
 * through the whole schema. TypeScript has `NoInfer` only from 5.4.
 */
export type Fixed<Parameter, Type> = [Type][[Parameter] extends [unknown] ? 0 : never];

/**
 * Accepts nothing, but in a union it infers `Sent` from the argument. A plain `Sent extends …` would infer it too, and
 * let misspelt names through.
 */
export type Infer<Sent> = [Sent] extends [never] ? Sent : never;

/** Accepts an argument of type `any` or `unknown`, which is checked at run time alone. */
export type Untyped<Sent> = unknown extends Sent ? Sent : never;

/**
 * `Result`, in any call, since nothing infers `Compared`. To compare a function with an overloaded method, the compiler makes
 * every type parameter `any`, and then this is too. So a mock need not return what each of the overloads does.
 */
export type Mockable<Compared, Result> = 0 extends 1 & Compared ? Compared : Result;
