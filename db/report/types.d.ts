// What db/export/report.c writes, and the part of dygraphs that is used.

/** A row of the log, by column. */
type Row = Record<string, any>;

/** Time in s, charge so far in Ah, and the value, which is null at a gap. */
type Point = [number, number, number | null];

interface Session extends Row {
  id: number;
  outcome: string | null;
  duration_s: number;
  steps: Row[];
  events: Row[];
  measurements: Row[];
  limits: { name: string; value: number }[];
  supplies: Row[];
  notes: Row[];
  sources: { role: string; name: string; text: string }[];
  trip_readings: Row[];
  trip_setpoints: Row[];
  /** By the names of db/read/curves.c. */
  curves: Record<string, Point[]>;
}

/** Positions and values in order. A null value is a gap. */
type Line = [number, number | null][];

type Span = [number, number];

interface Chart {
  title: string;
  unit: string;
  series: { colour: string; line: Line; label?: string }[];
  /** The least range of values to show, so that noise is not blown up. */
  leastSpan?: number;
  limits?: { label: string; value: number }[];
  setpoints?: Line;
  height: number;
}

interface Axis {
  title: string;
  span: Span;
  format: (x: number) => string;
  /** About `count` labelled positions. */
  ticks: (span: Span, count: number) => { v: number; label: string }[];
  steps?: { label: string; span: Span }[];
  flags?: { label: string; x: number; colour: string }[];
  /** Each point is drawn as a dot. */
  dots?: boolean;
}

/** A heading, a row's content under it, and whether that is a figure. */
type Column = [string, (row: Row) => string | Node, boolean?];

interface Area {
  x: number;
  y: number;
  w: number;
  h: number;
}

declare class Dygraph {
  static PLUGINS: object[];
  static Plugins: { Legend: object };
  constructor(element: HTMLElement, rows: (number | null)[][], options: object);
  destroy(): void;
  getArea(): Area;
  resize(): void;
  toDataXCoord(x: number): number;
  toDomXCoord(x: number): number;
  toDomYCoord(y: number): number;
  updateOptions(options: object): void;
}
