import * as pb from '../generated/messages.ts'

export const PROTOCOLS = {
  lookup: '/semord/lookup/1.0.0',
  directory: '/semord/directory/1.0.0',
  epoch: '/semord/epoch/1.0.0',
  heartbeat: '/semord/heartbeat/1.0.0',
} as const
export type Protocol = keyof typeof PROTOCOLS

/** Each role may also do what the ones before it may. */
export const ROLES = ['reader', 'writer', 'member'] as const
export type Role = (typeof ROLES)[number]

export interface Codec<T> {
  encode(message: T): Uint8Array
  decode(bytes: Uint8Array): T
}

export interface Method<Req = never, Res = unknown> {
  name: string
  protocol: Protocol
  /** Unique within the protocol, and fixed for ever. */
  number: number
  role: Role
  /** Large messages travel on a stream of their own, so that they do not hold up queries and heartbeats. */
  bulk: boolean
  request: Codec<Req>
  response: Codec<Res>
}

type Message<T> = { encode(message: never): Uint8Array; decode(bytes: Uint8Array): T }
// biome-ignore lint/suspicious/noExplicitAny: the table holds methods of every request and response type
export type AnyMethod = Method<any, any>

function define<Req, Res>(
  protocol: Protocol,
  number: number,
  role: Role,
  request: Message<Req>,
  response: Message<Res>,
  lane: 'quick' | 'bulk' = 'quick',
): Method<Req, Res> {
  return { name: '', protocol, number, role, bulk: lane === 'bulk', request, response } as Method<Req, Res>
}

/** Every call that crosses the wire. The specs in `protocols/` describe them under these names. */
export const methods = {
  findOwner: define('lookup', 1, 'member', pb.FindOwnerRequest, pb.FindOwnerResponse),
  search: define('lookup', 2, 'member', pb.SearchRequest, pb.SearchResponse),
  put: define('lookup', 3, 'member', pb.ArcRows, pb.Empty, 'bulk'),
  move: define('lookup', 4, 'member', pb.ArcRows, pb.Rows),
  settle: define('lookup', 5, 'member', pb.ArcRows, pb.Empty),
  fetch: define('lookup', 6, 'member', pb.FetchRequest, pb.FetchResponse, 'bulk'),
  compare: define('lookup', 7, 'member', pb.CompareRequest, pb.CompareResponse),
  diff: define('lookup', 8, 'member', pb.DiffRequest, pb.DiffResponse, 'bulk'),
  handOver: define('lookup', 9, 'member', pb.HandOverRequest, pb.HandOverResponse),
  peerStatus: define('lookup', 10, 'member', pb.Empty, pb.PeerStatus),
  audit: define('lookup', 11, 'member', pb.AuditRequest, pb.AuditResponse, 'bulk'),
  select: define('lookup', 12, 'member', pb.SelectRequest, pb.SelectResponse, 'bulk'),
  tally: define('lookup', 13, 'member', pb.TallyRequest, pb.TallyResponse, 'bulk'),
  propose: define('lookup', 14, 'member', pb.ProposeRequest, pb.EditResponse, 'bulk'),
  searchBy: define('lookup', 20, 'member', pb.SearchRequest, pb.SearchResponse),
  searchMany: define('lookup', 21, 'member', pb.SearchRequests, pb.SearchResponses),

  openScope: define('lookup', 32, 'reader', pb.ScopeName, pb.ScopeInfo),
  createScope: define('lookup', 33, 'writer', pb.CreateScopeRequest, pb.ScopeInfo),
  listScopes: define('lookup', 34, 'reader', pb.ListScopesRequest, pb.ScopeInfos),
  dropScope: define('lookup', 35, 'writer', pb.ScopeName, pb.Empty),
  label: define('lookup', 36, 'writer', pb.LabelRequest, pb.ScopeInfo),
  upsert: define('lookup', 37, 'writer', pb.UpsertRequest, pb.UpsertResponse, 'bulk'),
  get: define('lookup', 38, 'reader', pb.IdsRequest, pb.GetResponse, 'bulk'),
  delete: define('lookup', 39, 'writer', pb.IdsRequest, pb.DeleteResponse),
  count: define('lookup', 40, 'reader', pb.CountRequest, pb.CountResponse),
  scan: define('lookup', 41, 'reader', pb.ScanRequest, pb.ScanResponse, 'bulk'),
  query: define('lookup', 42, 'reader', pb.QueryRequest, pb.QueryResponse),
  prime: define('lookup', 43, 'writer', pb.PrimeRequest, pb.EpochNumber, 'bulk'),
  retrain: define('lookup', 44, 'writer', pb.ScopeName, pb.EpochNumber),
  status: define('lookup', 45, 'reader', pb.Empty, pb.StatusResponse),
  regions: define('lookup', 46, 'reader', pb.ScopeName, pb.RegionsResponse),
  leave: define('lookup', 47, 'writer', pb.Empty, pb.Empty),
  forget: define('lookup', 48, 'writer', pb.ForgetRequest, pb.Empty),
  configure: define('lookup', 49, 'writer', pb.ConfigureRequest, pb.ScopeInfo),
  createConfigured: define('lookup', 50, 'writer', pb.CreateScopeRequest, pb.ScopeInfo),
  scanInOrder: define('lookup', 51, 'reader', pb.ScanRequest, pb.ScanResponse, 'bulk'),
  facet: define('lookup', 52, 'reader', pb.FacetRequest, pb.FacetResponse, 'bulk'),
  edit: define('lookup', 53, 'writer', pb.EditRequest, pb.EditResponse, 'bulk'),
  vacuum: define('lookup', 54, 'writer', pb.Empty, pb.VacuumResponse),
  queryBy: define('lookup', 60, 'reader', pb.QueryRequest, pb.QueryResponse),
  upsertBundles: define('lookup', 61, 'writer', pb.UpsertRequest, pb.UpsertResponse, 'bulk'),

  regionHolders: define('directory', 1, 'member', pb.RegionHoldersRequest, pb.RegionHoldersResponse),
  locate: define('directory', 2, 'member', pb.LocateRequest, pb.LocateResponse),
  commit: define('directory', 3, 'member', pb.CommitRequest, pb.Rows),
  list: define('directory', 4, 'member', pb.ListRequest, pb.ListResponse),
  registerScope: define('directory', 5, 'member', pb.CreateScopeRequest, pb.ScopeEntries),
  catalogue: define('directory', 6, 'member', pb.CatalogueRequest, pb.CatalogueResponse, 'bulk'),
  prepare: define('directory', 7, 'member', pb.PrepareRequest, pb.PrepareResponse),
  accept: define('directory', 8, 'member', pb.AcceptRequest, pb.Rows),
  vacuumStep: define('directory', 9, 'member', pb.VacuumStepRequest, pb.VacuumStepResponse),
  vacuumed: define('directory', 10, 'member', pb.Vacuumed, pb.Vacuumed, 'bulk'),

  announce: define('epoch', 1, 'member', pb.Announcement, pb.Empty),
  body: define('epoch', 2, 'member', pb.BodyRequest, pb.BodyChunk, 'bulk'),
  review: define('epoch', 3, 'member', pb.ReviewRequest, pb.ReviewResponse),

  heartbeat: define('heartbeat', 1, 'member', pb.Heartbeat, pb.Heartbeat),
  farewell: define('heartbeat', 2, 'member', pb.Farewell, pb.Empty),
  survey: define('heartbeat', 3, 'member', pb.SurveyRequest, pb.SurveyResponse, 'bulk'),
  release: define('heartbeat', 4, 'member', pb.ReleaseRequest, pb.ReleaseResponse),
} as const

for (const [name, method] of Object.entries(methods)) method.name = name
