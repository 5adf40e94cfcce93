-- Every MySQL type at its extremes, and one of each thing that cannot be carried over.
set time_zone = '+00:00';
create table parent (id bigint unsigned auto_increment primary key, name varchar(20), key name (name));
create table `every ``type'` (
  id int auto_increment primary key,
  parent_id bigint unsigned,
  name varchar(40) not null default 'it''s \\ fine',
  tiny tinyint default -1, tiny_u tinyint unsigned, small_u smallint unsigned, medium mediumint, int_u int unsigned,
  big bigint, big_u bigint unsigned,
  flag tinyint(1) not null default 1, one_bit bit(1) default b'0', bits bit(10) default b'101',
  single float, twice double, price decimal(30, 10) default 1.5,
  code char(5), body longtext, size enum('s', 'it''s, big') default 's', days set('mon', 't"ue') default 'mon',
  bytes blob, fixed binary(2), born year, day date, clock time(3),
  moment datetime(6) default current_timestamp(6),
  instant timestamp null default current_timestamp on update current_timestamp,
  document json, place point, path linestring,
  doubled int as (tiny * 2) stored,
  unique key name (name), key start (body(10)), fulltext key words (body),
  constraint sane check (medium <> 1),
  foreign key (parent_id) references parent (id) on delete cascade
);
create view names as select name from parent;
insert into parent values (1, 'kept'), (7, 'deleted');
delete from parent where id = 7;
insert into `every ``type'` values
  (1, 1, 'a\tb\nc\\N 😀', -128, 255, 65535, -8388608, 4294967295, -9223372036854775808, 18446744073709551615,
   0, b'1', b'1000000001', 16777216, 1.2345678901234567e300, 12345678901234567890.0123456789,
   'ab', '', 'it''s, big', 'mon,t"ue', x'005c0aff', x'61', 2155, '1000-01-01', '23:59:59.999',
   '9999-12-31 23:59:59.999999', '2021-03-04 05:06:07', '{"a": [9007199254740993, "\\\\"]}',
   point(-122.5, 37.25), st_geomfromtext('LINESTRING(0 0,1 1)'), default);
insert into `every ``type'` (id, days, instant, moment) values (2, '', null, null);
