// An app's own SELECT as a statement whose one value is `[types, rows]`, with each cell in Postgres's text form.
import type { Model } from '../../model/resource.ts';
import type { Builder } from '../builder.ts';
import { recorded } from '../idempotency.ts';
import { tooLarge } from '../read/select.ts';
import { guardSelect } from './guard-select.ts';
import { type Token, verbAt } from './tokens.ts';

export interface Select {
  readonly tokens: readonly Token[];
  readonly params: readonly (string | null)[];
  readonly columns: number;
  readonly isGuarded: boolean;
}

export function compileSelect(b: Builder, model: Model, { tokens, params, columns, isGuarded }: Select): void {
  const [guards, texts] = isGuarded ? guardSelect(b, model, tokens) : ['', tokens.map((token) => token.text)];
  const placeholders = params.map((param) => b.param(param));
  for (const [at, { kind, value }] of tokens.entries())
    if (kind === 'parameter') texts[at] = ` ${placeholders[Number(value.slice(1)) - 1] ?? 'null'}`;
  // An unguarded WITH clause may hold a write, which Postgres takes only at the top of a statement.
  const start = isGuarded ? 0 : verbAt(tokens);

  const names = Array.from({ length: columns }, (_, i) => `c${i}`);
  const list = (item: (name: string) => string): string => `to_json(array[${names.map(item)}]::text[])::text`;
  // `concat` writes a value as a driver would get it, which a cast does not. The CASE gives a domain's base type.
  const cells = list((name) => `case when num_nulls(${name}) = 0 then concat(${name}) end`);
  const types = list((name) => `pg_typeof(case when false then ${name} end)::oid`);
  // Without the offset, an expression of the select would be worked out for each time that its cell is named.
  const source = `(select * from (${texts.slice(start).join('')}) x offset 0) x${columns > 0 ? `(${names})` : ''}`;
  const rows = `select ${cells} as item, ${types} as types from ${source} offset 0`;
  const summed = `select x.*, sum(octet_length(x.item) + 1) over (rows unbounded preceding) as bytes from (${rows}) x`;
  const item = `case when ${b.raise([`x.bytes > ${b.limits.responseBytes}`, tooLarge(b)])} is null then x.item end`;
  const body = `concat('[', coalesce(min(x.types), '[]'), ',[', string_agg(${item}, ','), ']]')`;
  const result = `select ${body} as body, null::text as meta from (${summed}) x`;
  b.add(`${guards}${texts.slice(0, start).join('')} ${b.recorded ? recorded(result, b.index) : result}`.trimStart());
}
