export { Embedder, type EmbedderOptions } from './embedder.ts'
export { checkEmbedModel, EMBED_MODEL_LABEL } from './model-label.ts'
