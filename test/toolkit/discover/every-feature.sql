-- One of everything that a schema can hold, with names that break careless quoting.
create type mood as enum ('sad', 'it''s ok', 'happy');
create domain percent as integer check (value between 0 and 100);
create sequence tickets start 100 increment 5;
create schema billing;
create schema unrelated;
create table unrelated.notes (id integer primary key);

create table billing.accounts (id serial primary key, name text unique);

create table person (
  id integer generated always as identity (start 10) primary key,
  email varchar(80) not null,
  mood mood not null default 'it''s ok',
  moods mood[] default '{sad}',
  boss integer references person,
  account_id integer references billing.accounts on delete set null on update cascade,
  best_post_id bigint,
  constraint person_email_check check (email like '%@%')
);
create unique index person_email_key on person (lower(email));
create index person_sorted on person (email desc, id nulls first, boss desc nulls last) where boss is not null;
create index person_pattern on person (email varchar_pattern_ops) with (fillfactor = 70);
create index person_reversed on person (reverse(email) desc);

create table profile (person_id integer primary key references person, bio text default E'a\\b `c` ${d}\n');

create table blog_post (
  id bigserial,
  person_id integer not null references person,
  editor_id integer references person,
  title text not null default '',
  words integer generated always as (length(title)) stored,
  tags text[] not null default '{}',
  constraint post_key primary key (id),
  unique nulls not distinct (editor_id, title)
);
create index blog_post_tags on blog_post using gin (tags);
alter table person add foreign key (best_post_id) references blog_post;
alter table blog_post enable row level security;
create policy "anyone reads" on blog_post for select using (title <> 'draft');

create table likes (person_id integer references person, post_id bigint references blog_post, primary key (person_id, post_id));
create table like_note (
  id uuid primary key default gen_random_uuid(),
  person_id integer,
  post_id bigint,
  foreign key (person_id, post_id) references likes
);

create table event (at date not null, person_id integer, primary key (at)) partition by range (at);
create table event_2030 partition of event for values from ('2030-01-01') to ('2031-01-01');
alter table event_2030 add foreign key (person_id) references person;

create table every_type (
  small smallint default -1,
  whole integer default nextval('tickets'),
  big bigint default 9007199254740993,
  exact numeric(10, 2) default 4.99,
  round numeric(5) default 3,
  owed numeric default -1.5,
  single real default 1.5,
  double double precision default -2.5e10,
  flag boolean default false,
  letter char default 'x',
  code char(3),
  free varchar default 'a',
  day date default '2020-01-02',
  moment timestamp(3) default '2020-01-02 03:04:05',
  instant timestamptz default current_timestamp,
  clock time default '12:00',
  zoned timetz,
  span interval default '1 day',
  months interval year to month,
  document jsonb default '{"a": [1, "b"]}',
  raw json default '[]',
  bytes bytea default '\x00ff',
  place point default '(1,2)',
  address inet default '10.0.0.1',
  bits bit(4) default B'1010',
  grid integer[][] default '{{1,2},{3,4}}',
  names text[] default array['a'],
  share percent default 5,
  terms tsvector,
  period daterange,
  price money
);

create table "we'ird ""`${x}`\ täble" ("2nd 'col'" text primary key, "__proto__" text, "or" text, "a_b" text, "aB" text, "%" text);
create table billing.person (id integer primary key);
create table profiles (id integer primary key);
create table health (id integer primary key);

create view happy_people with (security_invoker = true) as select id, email as "e mail" from person where mood = 'happy';
create materialized view post_counts as select person_id, count(*) as posts from blog_post group by 1;

insert into billing.accounts (name) values ('main');
insert into person (email, mood, account_id) values ('ann@example.test', 'happy', 1);
insert into person (email, boss) values ('bob@example.test', 10);
insert into profile (person_id) values (10);
insert into blog_post (person_id, editor_id, title) values (10, 11, 'Hello');
insert into likes values (11, 1);
insert into like_note (person_id, post_id) values (11, 1);
insert into event values ('2030-05-06', 10);
insert into every_type default values;
insert into "we'ird ""`${x}`\ täble" values ('key', 'a', 'b', 'c', 'd', 'e');
