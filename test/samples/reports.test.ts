// Reports on the sample databases, from a Worker over the discovered schema, each against hand-written SQL.
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { createTestDatabase, startApi, type TestApi } from 'rowgate/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import { writeFiles } from '../../toolkit/discover/write-files.ts';
import { withFilter } from '../toolkit/discover/requests.ts';
import { makeFolder, REPOSITORY, removeFolder, rowgate } from '../toolkit/discover/scratch-folder.ts';
import { hasSamples, loadDump } from './samples.ts';

interface Report {
  readonly title: string;
  readonly path: string;
  readonly filter: object;
  /** Gives the same rows in the same order, with the answer's keys as its column names. */
  readonly sql: string;
  /** Counts the rows of all pages. */
  readonly total?: string;
}

interface Sample {
  readonly name: string;
  readonly files: readonly string[];
  readonly policy: string;
  readonly roles: object;
  readonly resources: object;
  readonly reports: readonly Report[];
  readonly csv: Report;
}

const n = 'count';
const iso = (utc: string) => `to_char(${utc}, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;

const CHINOOK: Sample = {
  name: 'Chinook',
  files: ['chinook.sql'],
  policy: 'p, $everyone, *, read, allow',
  roles: {},
  resources: {
    customers: {
      computed: {
        spent: { sum: 'invoices.total' },
        lastOrder: { max: 'invoices.invoiceDate' },
        largeOrders: { count: 'invoices', where: { total: { gte: 10 } } },
      },
    },
    tracks: { computed: { isSold: { exists: 'invoiceLines' } } },
  },
  reports: [
    {
      title: 'sales by country and month',
      path: '/invoices',
      filter: {
        groupBy: ['billingCountry', { month: 'invoiceDate', as: 'month' }],
        aggregate: { n, sales: { sum: 'total' } },
      },
      sql: `select billing_country as "billingCountry", ${iso("date_trunc('month', invoice_date)")} as month,
          count(*) as n, sum(total) as sales
        from invoice group by 1, 2 order by 1, 2`,
    },
    {
      title: 'the top artists',
      path: '/invoiceLines',
      filter: {
        groupBy: 'track.album.artist.name',
        aggregate: { sold: { sum: 'quantity' }, sales: { sum: 'unitPrice' } },
        order: 'sales DESC',
        limit: 10,
      },
      sql: `select artist.name as "track.album.artist.name", sum(quantity) as sold, sum(l.unit_price) as sales
        from invoice_line l join track using (track_id) join album using (album_id) join artist using (artist_id)
        group by 1 order by sales desc, 1 limit 10`,
    },
    {
      title: 'the countries with several customers and sales above 100',
      path: '/invoices',
      filter: {
        groupBy: 'billingCountry',
        aggregate: { customers: { countDistinct: 'customerId' }, sales: { sum: 'total' } },
        having: { customers: { gte: 3 }, sales: { gt: 100 } },
        order: 'sales DESC',
      },
      sql: `select billing_country as "billingCountry", count(distinct customer_id) as customers, sum(total) as sales
        from invoice group by 1 having count(distinct customer_id) >= 3 and sum(total) > 100 order by sales desc, 1`,
    },
    {
      title: 'the length of tracks by genre',
      path: '/tracks',
      filter: {
        groupBy: 'genre.name',
        aggregate: {
          mean: { avg: 'milliseconds' },
          shortest: { min: 'milliseconds' },
          longest: { max: 'milliseconds' },
          credited: { count: 'composer' },
          bytes: { sum: 'bytes' },
        },
      },
      sql: `select genre.name as "genre.name", avg(milliseconds) as mean, min(milliseconds) as shortest,
          max(milliseconds) as longest, count(composer) as credited, sum(bytes) as bytes
        from track left join genre using (genre_id) group by 1 order by 1`,
    },
    {
      title: 'the best customers, by computed fields',
      path: '/customers',
      filter: {
        fields: 'lastName',
        include: ['spent', 'lastOrder', 'largeOrders'],
        where: { spent: { gt: 40 } },
        order: 'spent DESC',
      },
      sql: `select last_name as "lastName", sum(total) as spent, ${iso('max(invoice_date)')} as "lastOrder",
          count(*) filter (where total >= 10) as "largeOrders"
        from customer c join invoice using (customer_id) group by c.customer_id
        having sum(total) > 40 order by spent desc, c.customer_id`,
    },
    {
      title: 'a page of the tracks that never sold, in the order of their artists',
      path: '/tracks',
      filter: {
        fields: ['trackId', 'name'],
        where: { isSold: false },
        order: ['album.artist.name DESC', 'trackId'],
        skip: 30,
        limit: 40,
      },
      sql: `select track_id as "trackId", track.name
        from track left join album using (album_id) left join artist using (artist_id)
        where track_id not in (select track_id from invoice_line) order by artist.name desc, track_id offset 30 limit 40`,
      total: 'select count(*) from (select track_id from track except select track_id from invoice_line) unsold',
    },
    {
      title: "each customer's sales by year, in an include",
      path: '/customers',
      filter: {
        fields: 'email',
        include: {
          relation: 'invoices',
          scope: { groupBy: { year: 'invoiceDate', as: 'year' }, aggregate: { sales: { sum: 'total' } } },
        },
      },
      sql: `select email, json_agg(json_build_object('year', year, 'sales', sales) order by year) as invoices
        from customer c join (
          select customer_id, ${iso("date_trunc('year', invoice_date)")} as year, sum(total) as sales
          from invoice group by 1, 2
        ) years using (customer_id) group by c.customer_id order by c.customer_id`,
    },
    {
      title: "a playlist's worth by media type, on a route through a junction",
      path: '/playlists/1/tracks',
      filter: { groupBy: 'mediaTypeId', aggregate: { n, worth: { sum: 'unitPrice' } } },
      sql: `select media_type_id as "mediaTypeId", count(*) as n, sum(unit_price) as worth
        from playlist_track join track using (track_id) where playlist_id = 1 group by 1 order by 1`,
    },
  ],
  csv: {
    title: 'the lines of each invoice, summed',
    path: '/invoiceLines',
    filter: { groupBy: 'invoiceId', aggregate: { n, sales: { sum: 'unitPrice' } } },
    sql: 'select invoice_id as "invoiceId", count(*) as n, sum(unit_price) as sales from invoice_line group by 1 order by 1',
  },
};

const FILM_TEXT = `to_tsvector('english', title || ' ' || description)`;

const PAGILA: Sample = {
  name: 'Pagila',
  files: ['pagila-schema.sql', 'pagila-data.sql'],
  policy: [
    ...['films', 'categories', 'filmCategories', 'inventories', 'rentals', 'payments'].map(
      (resource) => `p, $everyone, ${resource}, read, allow`,
    ),
    'p, $active, customers, read, allow',
  ].join('\n'),
  roles: { customers: { $active: { active: 1 } } },
  resources: {
    films: { search: { fields: ['title', 'description'] }, computed: { copies: { count: 'inventories' } } },
  },
  reports: [
    {
      title: 'films found by words, the best match first',
      path: '/films',
      filter: { search: 'sharks or crocodiles or hunting', fields: ['filmId', 'title'], limit: 50 },
      sql: `select film_id as "filmId", title from film, to_tsquery('english', 'shark | crocodile | hunt') words
        where ${FILM_TEXT} @@ words order by ts_rank(${FILM_TEXT}, words) desc, film_id limit 50`,
      total: `select count(*) from film where fulltext @@ to_tsquery('english', 'shark | crocodile | hunt')`,
    },
    {
      title: 'films found by a phrase and without a word, by their copies',
      path: '/films',
      filter: { search: '"mad scientist" -boat', fields: 'title', include: 'copies', order: ['copies DESC', 'title'] },
      sql: `select title, count(inventory_id) as copies from film f left join inventory using (film_id)
        where description ~* 'mad scientist' and title || ' ' || description !~* '\\mboats?\\M'
        group by f.film_id order by copies desc, title`,
    },
    {
      title: 'takings by day in Los Angeles, across a change of the clocks',
      path: '/payments',
      filter: {
        where: { paymentDate: { between: ['2022-03-05T00:00:00Z', '2022-03-20T00:00:00Z'] } },
        groupBy: { day: 'paymentDate', timeZone: 'America/Los_Angeles', as: 'day' },
        aggregate: { n, takings: { sum: 'amount' } },
      },
      sql: `select ${iso("date_trunc('day', payment_date, 'America/Los_Angeles') at time zone 'UTC'")} as day,
          count(*) as n, sum(amount) as takings
        from payment where payment_date between '2022-03-05Z' and '2022-03-20Z' group by 1 order by 1`,
    },
    {
      title: 'all payments in one row',
      path: '/payments',
      filter: {
        aggregate: {
          takings: { sum: 'amount' },
          mean: { avg: 'amount' },
          least: { min: 'amount' },
          payers: { countDistinct: 'customerId' },
        },
      },
      sql: `select sum(amount) as takings, avg(amount) as mean, min(amount) as least, count(distinct customer_id) as payers
        from payment`,
    },
    {
      title: 'the films that took the most',
      path: '/payments',
      filter: {
        groupBy: 'rental.inventory.film.title',
        aggregate: { takings: { sum: 'amount' } },
        having: { takings: { gte: 150 } },
        order: 'takings DESC',
        limit: 10,
      },
      sql: `select title as "rental.inventory.film.title", sum(amount) as takings
        from payment join rental using (rental_id) join inventory using (inventory_id) join film using (film_id)
        group by 1 order by takings desc, 1 limit 10`,
      total: `select count(*) from (
        select from payment join rental using (rental_id) join inventory using (inventory_id)
        group by film_id having sum(amount) >= 150) films`,
    },
    {
      title: "a customer's payments by month, on a relation route",
      path: '/customers/148/payments',
      filter: { groupBy: { month: 'paymentDate', as: 'month' }, aggregate: { n, paid: { sum: 'amount' } } },
      sql: `select ${iso("date_trunc('month', payment_date at time zone 'UTC')")} as month, count(*) as n, sum(amount) as paid
        from payment where customer_id = 148 group by 1 order by 1`,
    },
    {
      title: "takings by the customer's store, which is NULL where the policy hides the customer",
      path: '/payments',
      filter: { groupBy: 'customer.storeId', aggregate: { takings: { sum: 'amount' } } },
      sql: `select case when active = 1 then store_id end as "customer.storeId", sum(amount) as takings
        from payment join customer using (customer_id) group by 1 order by 1`,
    },
  ],
  csv: {
    title: 'films by rating',
    path: '/films',
    filter: { groupBy: 'rating', aggregate: { n, cost: { sum: 'replacementCost' }, minutes: { avg: 'length' } } },
    sql: 'select rating, count(*) as n, sum(replacement_cost) as cost, avg(length) as minutes from film group by 1 order by 1',
  },
};

const workerOf = ({ policy, roles, resources }: Sample) => `
import { createApi, defineResources, defineRoles } from 'rowgate';
import model from '../policies/model.conf';
import * as schema from '../schema/index.ts';

export default createApi({
  schema,
  policy: { model, lines: ${JSON.stringify(policy)} },
  roles: defineRoles(schema, ${JSON.stringify(roles)}),
  resources: defineResources(schema, ${JSON.stringify(resources)}),
});
`;

/** Keeps each number as it was written, so that neither 2.50 nor a rounded sum passes for another. */
function parseExactly(json: string): Record<string, unknown>[] {
  return JSON.parse(json, (_key, value, context?: { source: string }) =>
    typeof value === 'number' ? { digits: context?.source ?? expect.unreachable('No source text') } : value,
  );
}

describe.each([CHINOOK, PAGILA])('reports on $name', (sample) => {
  const it = test.runIf(hasSamples(...sample.files));
  let api: TestApi;

  beforeAll(async () => {
    const [database, folder] = [await createTestDatabase(), makeFolder()];
    for (const file of sample.files) await loadDump(database.url, file);
    expect(await rowgate(folder, ['discover', database.url])).toMatchObject({ code: 0 });
    writeFiles(folder, { 'functions/worker.ts': workerOf(sample) });
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(REPOSITORY, join(folder, 'node_modules/rowgate'));
    symlinkSync(join(REPOSITORY, 'node_modules/drizzle-orm'), join(folder, 'node_modules/drizzle-orm'));
    api = await startApi({ worker: join(folder, 'functions/worker.ts'), database: database.url });
    await api.sql('analyze');
    return async () => {
      await api.stop();
      await database.drop();
      removeFolder(folder);
    };
  });

  /** The gateway counts too, since a streamed answer sends its headers before its last page. */
  async function inOneTrip({ path, filter }: Report, headers: Record<string, string>) {
    const before = api.trips();
    const response = await api.fetch(withFilter(path, filter), { headers });
    const text = await response.text();
    expect(response.status, text).toBe(200);
    expect(response.headers.get('Server-Timing')).toMatch(/trips: 1\b/);
    expect(api.trips() - before).toBe(1);
    return { text, headers: response.headers };
  }

  async function rowsOf({ sql }: Report) {
    const [{ json }] = await api.sql(`select json_agg(r)::text as json from (${sql}) r`);
    expect(json, 'The hand-written SQL gives rows').not.toBeNull();
    return parseExactly(json);
  }

  for (const report of sample.reports) {
    it(report.title, async () => {
      const { text, headers } = await inOneTrip(report, report.total ? { Prefer: 'count=exact' } : {});
      expect(parseExactly(text)).toEqual(await rowsOf(report));
      expect(headers.get('X-Total-Count')).toBe(report.total ? `${(await api.sql(report.total))[0].count}` : null);
    });
  }

  it(`${sample.csv.title}, as CSV`, async () => {
    const { text, headers } = await inOneTrip(sample.csv, { Accept: 'text/csv' });
    const rows = await rowsOf(sample.csv);
    const lines = [Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map((cell) => cell.digits ?? cell))];
    expect(headers.get('Content-Type')).toContain('text/csv');
    expect(text).toBe(lines.map((cells) => `${cells.join(',')}\r\n`).join(''));
  });
});
