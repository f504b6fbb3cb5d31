import { CofferError, type ErrorCode } from '../src/base/errors.js';

export const Exit = {
  done: 0,
  failed: 1,
  usage: 2,
  incomplete: 3,
  damaged: 4,
  noRepository: 10,
  wrongPassword: 12,
  interrupted: 130,
} as const;
export type Exit = (typeof Exit)[keyof typeof Exit];

const BY_ERROR: Partial<Record<ErrorCode, Exit>> = {
  INVALID_ARGUMENT: Exit.usage,
  DAMAGED: Exit.damaged,
  NO_REPOSITORY: Exit.noRepository,
  WRONG_PASSWORD: Exit.wrongPassword,
};

export function exitCodeOf(error: unknown): Exit {
  return (error instanceof CofferError ? BY_ERROR[error.code] : undefined) ?? Exit.failed;
}
