/** For the stage that builds a value. Every later stage sees it as read-only. */
export type Mutable<Value> = { -readonly [Key in keyof Value]: Value[Key] };
