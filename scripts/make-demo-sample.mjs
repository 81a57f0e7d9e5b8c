// Makes the demo's sample in assets/ from Debian's dataset-fashion-mnist: node scripts/make-demo-sample.mjs [FOLDER]
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'

const IMAGES = 4100
const PIXELS = 28 * 28
const IMAGE_HEADER_BYTES = 16
const LABEL_HEADER_BYTES = 8
const LABELS = [
  'T-shirt/top',
  'Trouser',
  'Pullover',
  'Dress',
  'Coat',
  'Sandal',
  'Shirt',
  'Sneaker',
  'Bag',
  'Ankle boot',
]

const folder = process.argv[2] ?? '/usr/share/datasets/fashion-mnist'
const read = (name, headerBytes, bytesEach) =>
  gunzipSync(readFileSync(join(folder, name))).subarray(headerBytes, headerBytes + IMAGES * bytesEach)
const write = (name, data) => writeFileSync(new URL(`../assets/${name}`, import.meta.url), data)

const header = Buffer.alloc(8)
header.writeUInt32LE(IMAGES, 0)
header.writeUInt32LE(PIXELS, 4)
const pixels = read('train-images-idx3-ubyte.gz', IMAGE_HEADER_BYTES, PIXELS)
write('fashion-mnist.u8bin.gz', gzipSync(Buffer.concat([header, pixels]), { level: 9 }))

const labels = [...read('train-labels-idx1-ubyte.gz', LABEL_HEADER_BYTES, 1)]
const rows = labels.map((label, row) => `image-${row},${LABELS[label]}\n`)
write('fashion-mnist-labels.csv', `id,label\n${rows.join('')}`)
