/** A JSON Schema, or a part of one. */
export type JsonSchema = { [keyword: string]: unknown };

/** The JSON Schema of one row, with its relations. */
export type RowSchema = {
  title: string;
  type: 'object';
  properties: Record<string, JsonSchema>;
  additionalProperties: boolean;
  required?: string[];
  $schema?: string;
  $defs?: Record<string, JsonSchema>;
};
