import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { installOutside } from '../common/outside.ts'
import { type Contest, contestsOf, type Saved, TITLES } from './saved.ts'

// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS = ['#0072b2', '#56b4e9', '#cc79a7', '#000000', '#009e73', '#e69f00', '#999999']
const SHAPES = ['circle', 'circle', 'diamond', 'cross', 'square', 'triangle-up', 'triangle-down']
const LOWEST_RECALL = 0.6
const TICKS = [1, 2, 4, 8, 16, 32]

/** With a panel for each data set, as a Vega-Lite specification. */
function recallAgainstPeers(contests: Contest[]): object {
  const panels = contests.map(({ setting, methods }) => ({
    name: `${setting.data}: ${setting.records.toLocaleString('en-US')} × ${methods[0].dimensions}, ${setting.peers} peers`,
    methods,
  }))
  const values = panels.flatMap(({ name: panel, methods }) =>
    // What comes last is drawn on top.
    methods
      .toReversed()
      .flatMap(({ name, curve }) =>
        curve.filter((point) => point.peers > 0).map((point) => ({ panel, method: TITLES[name], ...point })),
      ),
  )
  const titles = Object.values(TITLES)
  const isShown = (_: string, i: number): boolean => values.some(({ method }) => method === titles[i])
  const byMethod = (range: string[]): object => ({
    field: 'method',
    title: null,
    scale: { domain: titles.filter(isShown), range: range.filter(isShown) },
  })
  const x = { field: 'peers', type: 'quantitative', title: 'mean peers asked', axis: { values: TICKS } }
  const encoding = {
    x: { ...x, scale: { type: 'log', domain: [0.93 * TICKS[0], 1.07 * TICKS[TICKS.length - 1]], nice: false } },
    y: {
      field: 'recall',
      type: 'quantitative',
      title: 'recall@10',
      scale: { domain: [LOWEST_RECALL, 1.01], nice: false, zero: false },
    },
    color: byMethod(COLOURS),
  }
  return {
    data: { values },
    facet: { column: { field: 'panel', title: null, sort: panels.map(({ name }) => name) } },
    spec: {
      width: Math.min(480, 780 / panels.length),
      height: 240,
      layer: [
        {
          transform: [{ aggregate: [{ op: 'count', as: 'points' }] }],
          mark: { type: 'rule', strokeDash: [4, 3], color: '#777' },
          encoding: { y: { datum: DEFAULT_RECALL, type: 'quantitative' } },
        },
        { mark: { type: 'line', clip: true, strokeWidth: 1.6 }, encoding },
        {
          mark: { type: 'point', clip: true, filled: true, opacity: 1 },
          encoding: { ...encoding, shape: byMethod(SHAPES) },
        },
      ],
    },
    config: {
      background: 'white',
      header: { labelFontSize: 13 },
      axis: { gridColor: '#eee', labelFontSize: 11, titleFontSize: 12, titleFontWeight: 'normal' },
      legend: { orient: 'bottom', labelFontSize: 11, labelLimit: 200, columns: 3 },
    },
  }
}

export async function writePlots(saved: Saved, folder: string, installed: string): Promise<void> {
  const contests = contestsOf(saved).filter(({ setting }) => setting.index === 'scan')
  if (contests.length === 0) return
  installOutside(installed, (install) => install('vega@6', 'vega-lite@6'))
  const entry = join(installed, 'charts.mjs')
  writeFileSync(entry, "export { parse, View } from 'vega'\nexport { compile } from 'vega-lite'\n")
  const { compile, parse, View } = await import(pathToFileURL(entry).href)
  const svg: string = await new View(parse(compile(recallAgainstPeers(contests)).spec), { renderer: 'none' }).toSVG()
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, 'recall-peers.svg'), `${svg}\n`)
}
