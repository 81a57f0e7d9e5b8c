// What the package offers both under Node and in a browser.
export type { Database } from './api/database.ts'
export type { Scope } from './api/scope.ts'
export type {
  Fusion,
  Group,
  GroupOptions,
  GroupsResult,
  Ranking,
  ScoredHit,
  SearchOptions,
  SearchResult,
} from './api/search-types.ts'
export type {
  Abortable,
  BareRecord,
  Change,
  ConfigureOptions,
  EditResult,
  FacetCount,
  FacetOptions,
  FilterOptions,
  GetOptions,
  Hit,
  IndexOptions,
  InsertResult,
  KeyOrder,
  NamedChange,
  NewRecord,
  Page,
  PageOptions,
  PartialRecord,
  PayloadIndex,
  PeerStatus,
  QueryOptions,
  QueryResult,
  Region,
  ScanOptions,
  ScopeDescription,
  ScopeOptions,
  ScopeStatus,
  SparseVector,
  Status,
  StatusOptions,
  StoredRecord,
  StoredVectors,
  Strategy,
  UpdateOptions,
  UpsertResult,
  VacuumResult,
  Vector,
} from './api/types.ts'
export {
  BusyError,
  ClosedError,
  ConflictError,
  ForbiddenError,
  FormatError,
  InvalidInputError,
  ListenError,
  NotFoundError,
  ScopeConflictError,
  ScopeExistsError,
  ScopeNotFoundError,
  SemordError,
  StorageError,
  TimeoutError,
  UnavailableError,
  UnreachableError,
} from './core/errors.ts'
export type { Json, Payload } from './core/json.ts'
export type { Logger } from './core/ports.ts'
export type { Timing } from './core/timing.ts'
export type { IndexKind, Metric } from './core/vectors.ts'
export type { WhenCutOff } from './directory/scope-config.ts'
export type { Condition, Filter } from './filter/index.ts'
export { generateIdentity, type NewIdentity } from './node/identity.ts'
export type { ConnectOptions } from './node/options.ts'
export { generateSwarmKey } from './node/swarm-key.ts'
export type { Keywords, Language } from './words/settings.ts'
export type { Tokenizer } from './words/tokenizer-settings.ts'
