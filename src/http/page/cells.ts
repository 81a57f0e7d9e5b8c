// The parts of a table.
import { html } from './dom.ts'

export const text = (...children: (Node | string)[]): HTMLElement => html('td', {}, ...children)
export const figure = (value: string): HTMLElement => html('td', { class: 'figure' }, value)
export const meter = (value: number): HTMLElement =>
  html('progress', { value: value.toFixed(3), 'aria-hidden': 'true' })
export const remark = (words: string): HTMLElement => html('tr', {}, html('td', { colspan: 7, class: 'remark' }, words))
