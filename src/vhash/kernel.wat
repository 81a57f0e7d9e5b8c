;; Distances from one packed row to a list of others. A row is its scale (f64), its squared length (f64), then 16-bit
;; integers padded with zeros to a multiple of eight. Rows are short enough that their dot products fit 32 bits.
(module
  (memory (export "memory") 1)

  ;; out[i] = lengths * (|query|² + |row i|²) - 2 * query · row i, for the rows that the list names.
  ;; Works four rows at a time, so the list and the output must both have room up to a multiple of four.
  (func (export "measure")
    (param $query i32) (param $rows i32) (param $stride i32) (param $list i32) (param $count i32) (param $out i32)
    (param $lengths f64)
    (local $end i32) (local $at i32) (local $a i32) (local $b i32) (local $c i32) (local $d i32)
    (local $q v128) (local $sumA v128) (local $sumB v128) (local $sumC v128) (local $sumD v128)
    (local $scale v128) (local $length v128) (local $factor v128) (local $first v128) (local $second v128)
    (local.set $end (i32.add (local.get $list) (i32.shl (local.get $count) (i32.const 2))))
    (local.set $scale (f64x2.splat (f64.mul (f64.const 2) (f64.load (local.get $query)))))
    (local.set $length (f64x2.splat (f64.load offset=8 (local.get $query))))
    (local.set $factor (f64x2.splat (local.get $lengths)))
    (block $done
      (loop $four
        (br_if $done (i32.ge_u (local.get $list) (local.get $end)))
        (local.set $a (i32.add (local.get $rows) (i32.mul (local.get $stride) (i32.load (local.get $list)))))
        (local.set $b (i32.add (local.get $rows) (i32.mul (local.get $stride) (i32.load offset=4 (local.get $list)))))
        (local.set $c (i32.add (local.get $rows) (i32.mul (local.get $stride) (i32.load offset=8 (local.get $list)))))
        (local.set $d (i32.add (local.get $rows) (i32.mul (local.get $stride) (i32.load offset=12 (local.get $list)))))
        (local.set $sumA (v128.const i32x4 0 0 0 0))
        (local.set $sumB (v128.const i32x4 0 0 0 0))
        (local.set $sumC (v128.const i32x4 0 0 0 0))
        (local.set $sumD (v128.const i32x4 0 0 0 0))
        (local.set $at (i32.const 16))
        (loop $eight
          (local.set $q (v128.load (i32.add (local.get $query) (local.get $at))))
          (local.set $sumA (i32x4.add (local.get $sumA)
            (i32x4.dot_i16x8_s (local.get $q) (v128.load (i32.add (local.get $a) (local.get $at))))))
          (local.set $sumB (i32x4.add (local.get $sumB)
            (i32x4.dot_i16x8_s (local.get $q) (v128.load (i32.add (local.get $b) (local.get $at))))))
          (local.set $sumC (i32x4.add (local.get $sumC)
            (i32x4.dot_i16x8_s (local.get $q) (v128.load (i32.add (local.get $c) (local.get $at))))))
          (local.set $sumD (i32x4.add (local.get $sumD)
            (i32x4.dot_i16x8_s (local.get $q) (v128.load (i32.add (local.get $d) (local.get $at))))))
          (br_if $eight (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $stride))))

        ;; Fold each pair of sums so that lanes 0 and 1 hold the two totals.
        (local.set $sumA (i32x4.add
          (i8x16.shuffle 0 1 2 3 16 17 18 19 4 5 6 7 20 21 22 23 (local.get $sumA) (local.get $sumB))
          (i8x16.shuffle 8 9 10 11 24 25 26 27 12 13 14 15 28 29 30 31 (local.get $sumA) (local.get $sumB))))
        (local.set $sumA (i32x4.add (local.get $sumA)
          (i8x16.shuffle 8 9 10 11 12 13 14 15 8 9 10 11 12 13 14 15 (local.get $sumA) (local.get $sumA))))
        (local.set $sumC (i32x4.add
          (i8x16.shuffle 0 1 2 3 16 17 18 19 4 5 6 7 20 21 22 23 (local.get $sumC) (local.get $sumD))
          (i8x16.shuffle 8 9 10 11 24 25 26 27 12 13 14 15 28 29 30 31 (local.get $sumC) (local.get $sumD))))
        (local.set $sumC (i32x4.add (local.get $sumC)
          (i8x16.shuffle 8 9 10 11 12 13 14 15 8 9 10 11 12 13 14 15 (local.get $sumC) (local.get $sumC))))

        (local.set $first (v128.load (local.get $a)))
        (local.set $second (v128.load (local.get $b)))
        (v128.store (local.get $out) (f64x2.sub
          (f64x2.mul (local.get $factor) (f64x2.add (local.get $length)
            (i8x16.shuffle 8 9 10 11 12 13 14 15 24 25 26 27 28 29 30 31 (local.get $first) (local.get $second))))
          (f64x2.mul (f64x2.convert_low_i32x4_s (local.get $sumA)) (f64x2.mul (local.get $scale)
            (i8x16.shuffle 0 1 2 3 4 5 6 7 16 17 18 19 20 21 22 23 (local.get $first) (local.get $second))))))
        (local.set $first (v128.load (local.get $c)))
        (local.set $second (v128.load (local.get $d)))
        (v128.store offset=16 (local.get $out) (f64x2.sub
          (f64x2.mul (local.get $factor) (f64x2.add (local.get $length)
            (i8x16.shuffle 8 9 10 11 12 13 14 15 24 25 26 27 28 29 30 31 (local.get $first) (local.get $second))))
          (f64x2.mul (f64x2.convert_low_i32x4_s (local.get $sumC)) (f64x2.mul (local.get $scale)
            (i8x16.shuffle 0 1 2 3 4 5 6 7 16 17 18 19 20 21 22 23 (local.get $first) (local.get $second))))))

        (local.set $list (i32.add (local.get $list) (i32.const 16)))
        (local.set $out (i32.add (local.get $out) (i32.const 32)))
        (br $four)))))
