import assert from 'node:assert/strict'
import fc from 'fast-check'
import { analyserOf, fold, LANGUAGES, stemmerOf, stopWordsOf } from '../../src/words/index.ts'
import { keywordsText } from '../../src/words/settings.ts'

const terms = analyserOf({})

describe('the words of a text', () => {
  it('are runs of letters and digits', () => {
    assert.deepEqual(terms('Error E1042: ERR_CONFLICT (v2.1)'), ['error', 'e1042', 'err', 'conflict', 'v2', '1'])
    assert.deepEqual(terms('Donau\u00addampf — 🙂 ok'), ['donaudampf', 'ok'])
    assert.deepEqual(terms(' … '), [])
  })

  it('are found in scripts without spaces', () => {
    const cases = [
      ['我们在圣诞节去台北', ['我们', '台北']],
      ['東京でラーメンを食べた', ['東京', 'ラーメン']],
      ['ﾗｰﾒﾝが好き', ['ラーメン']],
      ['ฉันชอบกินข้าวที่กรุงเทพ', ['ชอบ', 'กรุงเทพ']],
      ['使用Node20运行', ['使用', 'node20', '运行']],
    ]
    for (const [text, words] of cases) for (const word of words) assert.ok(terms(text).includes(word), word)
  })

  it('are equal in any case, accent or form', () => {
    const alike = [
      ['istanbul', 'İstanbul', 'ISTANBUL', 'ıstanbul'],
      ['strasse', 'Straße', 'STRASSE', 'STRAẞE'],
      ['cafe', 'café', 'cafe\u0301', 'CAFÉ', 'ｃａｆｅ'],
      ['office', 'oﬃce'],
      ['lodz', 'Łódź'],
      ['οδοσ', 'ΟΔΟΣ', 'οδός'],
    ]
    for (const [plain, ...others] of alike) for (const other of others) assert.deepEqual(terms(other), [plain])
  })

  it('keep the marks that make another word', () => {
    for (const [a, b] of ['か が', 'ข้าว ขาว', 'काम कम', 'мой мои'].map((pair) => pair.split(' ')))
      assert.notEqual(fold(a), fold(b))
  })

  it('do not depend on how the text is composed', () => {
    const property = fc.property(fc.string({ unit: 'grapheme' }), (text) => {
      assert.deepEqual(terms(text.normalize('NFD')), terms(text.normalize('NFC')))
      assert.ok(terms(text).every((term) => term !== ''))
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })

  it('are stemmed and stopped when that is asked for', () => {
    const english = analyserOf({ stem: 'english', stopWords: 'english' })
    assert.deepEqual(english('The hikers were HIKING generously'), ['hiker', 'hike', 'generous'])
    assert.deepEqual(analyserOf({ stem: 'german' })('Häuser Haus'), ['haus', 'haus'])
    assert.deepEqual(analyserOf({ stopWords: ['Über'] })('uber alles'), ['alles'])
    for (const language of LANGUAGES) {
      assert.ok(stopWordsOf(language).size > 20, language)
      assert.equal(stemmerOf(language)('x'), 'x')
    }
  })

  it('refuse settings that are none', () => {
    assert.equal(keywordsText('text'), keywordsText({ key: 'text' }))
    assert.throws(() => keywordsText({ key: 'text', stem: 'klingon' }), /keywords.stem must be one of .*"klingon"/)
    assert.throws(() => keywordsText({ key: 'text', stemmer: 'english' }), /no option "stemmer"/)
    assert.throws(() => keywordsText(7), /must be a payload key/)
  })
})
