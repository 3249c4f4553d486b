export type CommonInterfaces = Record<never, never>;
