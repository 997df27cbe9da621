// What a sample in the docs may use without declaring or importing it. Only its types matter: it is never run.
import type { DataSource, EntityManager } from 'typeorm';
import type { EntitySyncer, SyncRepository } from 'typeorm-syncable';

export * from 'typeorm';
export * from 'typeorm-syncable';

export declare class User {
  id: number;
  tenantId: number;
  name: string;
  email: string;
  posts: Post[];
}

export declare class Post {
  id: number;
  tenantId: number;
  version: number;
  title: string;
  slug: string;
  authorId: number | null;
  author: User | null;
  links: Link[];
  tags: Tag[];
}

export declare class Link {
  id: number;
  url: string;
  removedAt: Date | null;
  position: number;
  post: Post;
}

export declare class Tag {
  id: number;
  tenantId: number;
  name: string;
}

export declare class Comment {
  id: number;
  owner: Post | Recipe;
}

export declare class Recipe {
  id: number;
  ingredients: (Ingredient & { pivot: Measure })[];
  comments: Comment[];
}

export declare class Ingredient {
  id: number;
  name: string;
}

export declare class Measure {
  grams: number;
  recipe: Recipe;
  ingredient: Ingredient;
}

export declare class Country {
  id: number;
  cities: City[];
}

export declare class City {
  id: number;
  country: Country;
  shops: Shop[];
}

export declare class Shop {
  id: number;
  name: string;
  city: City;
}

export declare class Order {
  id: number;
  tenantId: number;
  version: number;
  status: 'open' | 'sent';
  itemCount: number;
  total: number;
  lines: OrderLine[];
}

export declare class OrderLine {
  id: number;
  sku: string;
  quantity: number;
  unitPrice: number;
  partOf: OrderLine | null;
}

export declare class Price {
  id: number;
  supplierId: number;
  sku: string;
  tier: number;
  amount: string;
  pinned: boolean;
}

export declare class StockLevel {
  id: number;
  sku: string;
  quantity: number;
  countedAt: Date;
}

export declare class AuditEntry {
  id: number;
  action: string;
}

export declare const dataSource: DataSource;
export declare const manager: EntityManager;
export declare const syncer: EntitySyncer;

export declare const users: SyncRepository<User>;
export declare const posts: SyncRepository<Post>;
export declare const tags: SyncRepository<Tag>;
export declare const recipes: SyncRepository<Recipe>;
export declare const orders: SyncRepository<Order>;
export declare const stock: SyncRepository<StockLevel>;
export declare const prices: SyncRepository<Price>;

export declare const policy: { fields: ['lines']; include: 'all' };
export declare const request: { body: any; params: { id: string }; user: { id: number; tenantId: number } };
export declare const csvRows: AsyncIterable<any>;
export declare function slugify(text: string): string;
