// Great-circle distance between points, stored as (longitude, latitude).
import type { Point } from '../model/validators.ts';
import type { Near } from '../query/tree.ts';
import type { Builder } from './builder.ts';

const DEGREES = 180 / Math.PI;
/** Keeps rounding from putting a point on the circle outside its box. */
const MARGIN = 1e-7;

const float = (b: Builder, value: number): string => `${b.param(String(value))}::float8`;

/** In radians, by the haversine formula. NULL for a NULL point. */
export function distance(b: Builder, point: string, from: Point): string {
  const [lat, lng] = [float(b, from.lat), float(b, from.lng)];
  const half = (axis: number, origin: string): string => `sin(radians((${point})[${axis}] - ${origin}) / 2) ^ 2`;
  const sum = `${half(1, lat)} + cos(radians(${lat})) * cos(radians((${point})[1])) * ${half(0, lng)}`;
  // `least` ignores NULL, which would turn a missing point into the antipode.
  return `(case when ${point} is not null then 2 * asin(sqrt(least(1, abs(${sum})))) end)`;
}

/** The boxes that cover a circle: two where it crosses the date line, and all longitudes where it holds a pole. */
function boxesAround({ lat, lng }: Point, radius: number): string[] {
  const [south, north] = [lat - radius * DEGREES - MARGIN, lat + radius * DEGREES + MARGIN];
  const box = (west: number, east: number): string => `(${west},${south}),(${east},${north})`;
  if (south <= -90 || north >= 90) return [box(-180, 180)];
  const reach = Math.asin(Math.sin(radius) / Math.cos(lat / DEGREES)) * DEGREES + MARGIN;
  const shifts = [0, ...(lng - reach <= -180 ? [360] : []), ...(lng + reach >= 180 ? [-360] : [])];
  return shifts.map((shift) => box(lng - reach + shift, lng + reach + shift));
}

export function nearby(b: Builder, point: string, { point: from, min, max, roughly }: Near): string {
  if (max === undefined && min === undefined) return `${point} is not null`;
  // The boxes are what a GiST index can answer.
  const boxes = max === undefined ? ['true'] : boxesAround(from, max).map((box) => `${point} <@ ${b.param(box)}::box`);
  if (roughly) return `(${boxes.join(' or ')})`;
  return `((${boxes.join(' or ')}) and ${distance(b, point, from)} between ${float(b, min ?? 0)} and ${float(b, max ?? 4)})`;
}
