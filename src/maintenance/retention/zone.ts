/** Calendar periods in a time zone. */
import { invalidArgument } from '../../base/errors.js';

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

export const PERIODS = ['hourly', 'daily', 'weekly', 'monthly', 'yearly'] as const;
export type Period = (typeof PERIODS)[number];

export interface Zone {
  name: string;
  /** By how many milliseconds its clocks are ahead of UTC at that time. */
  offsetAt(time: number): number;
}

/** Without a name, the zone of this machine. */
export function zoneNamed(timeZone?: string): Zone {
  if (timeZone === undefined) {
    // A zone that TZ spells out as rules has no name, but Date follows it.
    const name = new Intl.DateTimeFormat().resolvedOptions().timeZone as string | undefined;
    return {
      name: name ?? 'local',
      offsetAt: (time) => -new Date(time).getTimezoneOffset() * 60_000,
    };
  }
  const format = offsetFormat(timeZone);
  return {
    name: timeZone,
    offsetAt(time) {
      const [, sign, hours = 0, minutes = 0, seconds = 0] =
        /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(format.format(time)) ?? [];
      const offset = (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * 1000;
      return sign === '-' ? -offset : offset;
    },
  };
}

function offsetFormat(timeZone: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    const advice = 'Give a name such as UTC or Europe/Berlin.';
    throw invalidArgument(`Unknown time zone ${JSON.stringify(timeZone)}. ${advice}`);
  }
}

/** For each kind of period, a value that is equal for the times within one. */
export function periodsOf(time: number, zone: Zone): Record<Period, string | number> {
  const offset = zone.offsetAt(time);
  const clock = new Date(time + offset);
  const day = Math.floor((time + offset) / DAY);
  return {
    // With the offset, the hour that repeats when clocks go back is two hours.
    hourly: `${Math.floor((time + offset) / HOUR)} ${offset}`,
    daily: day,
    // ISO weeks start on Monday, and day 0 was a Thursday.
    weekly: Math.floor((day + 3) / 7),
    monthly: clock.getUTCFullYear() * 12 + clock.getUTCMonth(),
    yearly: clock.getUTCFullYear(),
  };
}

/** Such as "2026-10-25 02:30:00 +02:00". */
export function formatInZone(time: number, zone: Zone): string {
  const offset = zone.offsetAt(time);
  const clock = new Date(time + offset).toJSON() as string | null;
  const ahead = new Date(Math.abs(offset)).toISOString().slice(11, 16);
  return `${clock?.slice(0, -5).replace('T', ' ') ?? '?'} ${offset < 0 ? '-' : '+'}${ahead}`;
}
