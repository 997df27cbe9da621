import { declaredRelations, type ExtraRelation } from './registry';

// Stated here, so that the published declarations need no internal module.
type Class = abstract new (...args: never[]) => object;
/** The entities that a `MorphTo` can point at: a list, or an object whose keys are the stored types. */
export type MorphTargets = readonly Class[] | Readonly<Record<string, Class>>;

function declare(relation: ExtraRelation): PropertyDecorator {
  return (target, property) => declaredRelations.set(target.constructor, String(property), relation);
}

/**
 * A relation that follows two others. One-to-many then many-to-one is many-to-many with pivot data; one-to-many twice
 * is has-many-through. `one` makes it a to-one, and `of` picks the type where the second step is a `MorphTo`.
 *
 * @example
 * \@Syncable() \@Through('recipeIngredients.ingredient')
 * ingredients: (Ingredient & { pivot: RecipeIngredient })[];
 */
export function Through(path: string, options: { one?: boolean; of?: () => Class } = {}): PropertyDecorator {
  return declare({ ...options, kind: 'through', path });
}

/**
 * Points at a row of one of several entities, through a type column and an id column. The stored type is the entity's
 * name, or its key where the targets are given as an object.
 *
 * @example
 * \@MorphTo(() => ({ post: Post, image: Image }), { type: 'ownerType', id: 'ownerId' })
 * owner: Post | Image;
 */
export function MorphTo(targets: () => MorphTargets, columns: { type: string; id: string }): PropertyDecorator {
  return declare({ ...columns, kind: 'morphTo', targets });
}

/**
 * The one row whose `MorphTo` points here.
 *
 * @example
 * \@Syncable() \@MorphOne(() => Image, 'owner')
 * cover: Image | null;
 */
export function MorphOne(target: () => Class, inverse: string): PropertyDecorator {
  return declare({ kind: 'morphInverse', target, inverse, many: false });
}

/**
 * The rows whose `MorphTo` points here.
 *
 * @example
 * \@Syncable() \@MorphMany(() => Comment, 'owner')
 * comments: Comment[];
 */
export function MorphMany(target: () => Class, inverse: string): PropertyDecorator {
  return declare({ kind: 'morphInverse', target, inverse, many: true });
}
