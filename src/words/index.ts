export { type Analyser, analyserOf } from './analyser.ts'
export { stemmerOf, stopWordsOf } from './languages.ts'
export { type Analysis, type Keywords, LANGUAGES, type Language } from './settings.ts'
export { fold, splitWords } from './split.ts'
