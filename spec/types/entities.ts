import { BaseEntity, type Relation } from 'typeorm';
import type { EntitySyncer, SyncRepository } from 'typeorm-syncable';

export enum Status {
  Draft = 'draft',
  Live = 'live',
}
export enum Priority {
  Low,
  High,
}
type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

export class User extends BaseEntity {
  id: number;
  email: string;
  manager: Relation<User> | null;
  posts: Promise<Post[]>;
  team: Promise<Tag | null>;
}

export class Address {
  city: string;
  zip: number;
  contact: Relation<User>;
}

export class Post {
  id: number;
  title: string;
  views: number;
  price: string;
  bytes: bigint;
  slug: string & { readonly brand: 'slug' };
  pinned: boolean;
  status: Status;
  priority: Priority;
  format: 'text' | 'video';
  publishedAt: Date | null;
  thumbnail: Buffer;
  keywords: string[];
  settings: { theme: 'dark' | 'light'; grid: number[][] };
  counters: Record<string, number>;
  document: Json;
  extra: any;
  address: Address;
  author: Relation<User>;
  links: Relation<Link>[];
  tags?: Relation<Tag[]>;
  topics: (Tag & { pivot: { weight: number } })[];
  comments: Comment[];
  payments: Payment[];
  declare readonly summary: string;
  publish(): void {}
}

export class Link {
  id: number;
  url: string;
  clicks: number;
  post: Relation<Post>;
}

export class Tag {
  id: number;
  name: string;
}

export class Video {
  code: string;
  type: 'clip' | 'film';
  length: number;
}

export class Comment {
  id: number;
  owner: Post | Video;
}

export class Payment {
  id: number;
  amount: number;
}

export class CardPayment extends Payment {
  last4: string;
}

export declare const posts: SyncRepository<Post>;
export declare const users: SyncRepository<User>;
export declare const comments: SyncRepository<Comment>;
export declare const videos: SyncRepository<Video>;
export declare const syncer: EntitySyncer;
