;; The engine's arithmetic. A row is float32s, padded with zeros to a multiple of 32; `bytes` is a row's length.
;; A block holds the codes of 16 records: for each 8 dimensions one byte of every record, then 16 offsets,
;; 16 factors and 16 slots. A code's bit is set where the record lies below its cell's centre.
(module
  (memory (export "memory") 1)

  (func $total (param $v v128) (result f32)
    (f32.add
      (f32.add (f32x4.extract_lane 0 (local.get $v)) (f32x4.extract_lane 1 (local.get $v)))
      (f32.add (f32x4.extract_lane 2 (local.get $v)) (f32x4.extract_lane 3 (local.get $v)))))

  ;; Two rounds of adding neighbours leave each total in its own lane.
  (func $totals (param $a v128) (param $b v128) (param $c v128) (param $d v128) (result v128)
    (local.set $a (f32x4.add
      (i8x16.shuffle 0 1 2 3 16 17 18 19 4 5 6 7 20 21 22 23 (local.get $a) (local.get $b))
      (i8x16.shuffle 8 9 10 11 24 25 26 27 12 13 14 15 28 29 30 31 (local.get $a) (local.get $b))))
    (local.set $c (f32x4.add
      (i8x16.shuffle 0 1 2 3 16 17 18 19 4 5 6 7 20 21 22 23 (local.get $c) (local.get $d))
      (i8x16.shuffle 8 9 10 11 24 25 26 27 12 13 14 15 28 29 30 31 (local.get $c) (local.get $d))))
    (f32x4.add
      (i8x16.shuffle 0 1 2 3 4 5 6 7 16 17 18 19 20 21 22 23 (local.get $a) (local.get $c))
      (i8x16.shuffle 8 9 10 11 12 13 14 15 24 25 26 27 28 29 30 31 (local.get $a) (local.get $c))))

  ;; a · b, in float64.
  (func (export "product") (param $a i32) (param $b i32) (param $bytes i32) (result f64)
    (local $end i32) (local $s v128) (local $t v128)
    (local.set $end (i32.add (local.get $a) (local.get $bytes)))
    (loop $four
      (local.set $s (f64x2.add (local.get $s) (f64x2.mul
        (f64x2.promote_low_f32x4 (v128.load64_zero (local.get $a)))
        (f64x2.promote_low_f32x4 (v128.load64_zero (local.get $b))))))
      (local.set $t (f64x2.add (local.get $t) (f64x2.mul
        (f64x2.promote_low_f32x4 (v128.load64_zero offset=8 (local.get $a)))
        (f64x2.promote_low_f32x4 (v128.load64_zero offset=8 (local.get $b))))))
      (local.set $b (i32.add (local.get $b) (i32.const 16)))
      (br_if $four (i32.lt_u (local.tee $a (i32.add (local.get $a) (i32.const 16))) (local.get $end))))
    (local.set $s (f64x2.add (local.get $s) (local.get $t)))
    (f64.add (f64x2.extract_lane 0 (local.get $s)) (f64x2.extract_lane 1 (local.get $s))))

  ;; |a - b|², in float64.
  (func $squared (export "squared") (param $a i32) (param $b i32) (param $bytes i32) (result f64)
    (local $end i32) (local $gap v128) (local $s v128) (local $t v128)
    (local.set $end (i32.add (local.get $a) (local.get $bytes)))
    (loop $four
      (local.set $gap (f64x2.sub
        (f64x2.promote_low_f32x4 (v128.load64_zero (local.get $a)))
        (f64x2.promote_low_f32x4 (v128.load64_zero (local.get $b)))))
      (local.set $s (f64x2.add (local.get $s) (f64x2.mul (local.get $gap) (local.get $gap))))
      (local.set $gap (f64x2.sub
        (f64x2.promote_low_f32x4 (v128.load64_zero offset=8 (local.get $a)))
        (f64x2.promote_low_f32x4 (v128.load64_zero offset=8 (local.get $b)))))
      (local.set $t (f64x2.add (local.get $t) (f64x2.mul (local.get $gap) (local.get $gap))))
      (local.set $b (i32.add (local.get $b) (i32.const 16)))
      (br_if $four (i32.lt_u (local.tee $a (i32.add (local.get $a) (i32.const 16))) (local.get $end))))
    (local.set $s (f64x2.add (local.get $s) (local.get $t)))
    (f64.add (f64x2.extract_lane 0 (local.get $s)) (f64x2.extract_lane 1 (local.get $s))))

  ;; |a - b|², in float32.
  (func (export "apart") (param $a i32) (param $b i32) (param $bytes i32) (result f32)
    (local $end i32) (local $gap v128) (local $s v128) (local $t v128)
    (local.set $end (i32.add (local.get $a) (local.get $bytes)))
    (loop $eight
      (local.set $gap (f32x4.sub (v128.load (local.get $a)) (v128.load (local.get $b))))
      (local.set $s (f32x4.add (local.get $s) (f32x4.mul (local.get $gap) (local.get $gap))))
      (local.set $gap (f32x4.sub (v128.load offset=16 (local.get $a)) (v128.load offset=16 (local.get $b))))
      (local.set $t (f32x4.add (local.get $t) (f32x4.mul (local.get $gap) (local.get $gap))))
      (local.set $b (i32.add (local.get $b) (i32.const 32)))
      (br_if $eight (i32.lt_u (local.tee $a (i32.add (local.get $a) (i32.const 32))) (local.get $end))))
    (call $total (f32x4.add (local.get $s) (local.get $t))))

  ;; to = from × factor. The factor may be too large for float32.
  (func (export "scale") (param $from i32) (param $to i32) (param $bytes i32) (param $factor f64)
    (local $end i32) (local $by v128)
    (local.set $end (i32.add (local.get $from) (local.get $bytes)))
    (local.set $by (f64x2.splat (local.get $factor)))
    (loop $two
      (v128.store64_lane 0 (local.get $to) (f32x4.demote_f64x2_zero
        (f64x2.mul (local.get $by) (f64x2.promote_low_f32x4 (v128.load64_zero (local.get $from))))))
      (local.set $to (i32.add (local.get $to) (i32.const 8)))
      (br_if $two (i32.lt_u (local.tee $from (i32.add (local.get $from) (i32.const 8))) (local.get $end)))))

  ;; Moves `to` that share of the way towards `from`.
  (func (export "blend") (param $from i32) (param $to i32) (param $bytes i32) (param $share f32)
    (local $end i32) (local $by v128) (local $old v128)
    (local.set $end (i32.add (local.get $from) (local.get $bytes)))
    (local.set $by (f32x4.splat (local.get $share)))
    (loop $four
      (local.set $old (v128.load (local.get $to)))
      (v128.store (local.get $to) (f32x4.add (local.get $old)
        (f32x4.mul (local.get $by) (f32x4.sub (v128.load (local.get $from)) (local.get $old)))))
      (local.set $to (i32.add (local.get $to) (i32.const 16)))
      (br_if $four (i32.lt_u (local.tee $from (i32.add (local.get $from) (i32.const 16))) (local.get $end)))))

  ;; Turns a row in an even number of passes, by way of `spare`. A pass flips the signs at random (`signs` are ±√½),
  ;; and interleaves the sums and differences of the row's two halves, which spreads each number over twice as many.
  (func (export "rotate") (param $row i32) (param $spare i32) (param $bytes i32) (param $signs i32) (param $passes i32)
    (local $half i32) (local $at i32) (local $to i32) (local $x v128) (local $y v128) (local $sum v128)
    (local.set $half (i32.shr_u (local.get $bytes) (i32.const 1)))
    (loop $pass
      (local.set $at (i32.const 0))
      (local.set $to (local.get $spare))
      (loop $eight
        (local.set $x (f32x4.mul
          (v128.load (i32.add (local.get $row) (local.get $at)))
          (v128.load (i32.add (local.get $signs) (local.get $at)))))
        (local.set $y (f32x4.mul
          (v128.load (i32.add (i32.add (local.get $row) (local.get $half)) (local.get $at)))
          (v128.load (i32.add (i32.add (local.get $signs) (local.get $half)) (local.get $at)))))
        (local.set $sum (f32x4.add (local.get $x) (local.get $y)))
        (local.set $y (f32x4.sub (local.get $x) (local.get $y)))
        (v128.store (local.get $to)
          (i8x16.shuffle 0 1 2 3 16 17 18 19 4 5 6 7 20 21 22 23 (local.get $sum) (local.get $y)))
        (v128.store offset=16 (local.get $to)
          (i8x16.shuffle 8 9 10 11 24 25 26 27 12 13 14 15 28 29 30 31 (local.get $sum) (local.get $y)))
        (local.set $to (i32.add (local.get $to) (i32.const 32)))
        (br_if $eight (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $half))))
      (local.set $to (local.get $row))
      (local.set $row (local.get $spare))
      (local.set $spare (local.get $to))
      (local.set $signs (i32.add (local.get $signs) (i32.const 208)))
      (br_if $pass (local.tee $passes (i32.sub (local.get $passes) (i32.const 1))))))

  ;; out[i] = |row - the row at list[i]|², in float32. List and output must have room up to a multiple of four.
  (func (export "distances") (param $row i32) (param $list i32) (param $count i32) (param $bytes i32) (param $out i32)
    (local $end i32) (local $at i32) (local $a i32) (local $b i32) (local $c i32) (local $d i32)
    (local $x v128) (local $gap v128) (local $sumA v128) (local $sumB v128) (local $sumC v128) (local $sumD v128)
    (local.set $end (i32.add (local.get $list) (i32.shl (local.get $count) (i32.const 2))))
    (loop $rows
      (local.set $a (i32.load (local.get $list)))
      (local.set $b (i32.load offset=4 (local.get $list)))
      (local.set $c (i32.load offset=8 (local.get $list)))
      (local.set $d (i32.load offset=12 (local.get $list)))
      (local.set $sumA (local.tee $sumB (local.tee $sumC (local.tee $sumD (v128.const i32x4 0 0 0 0)))))
      (local.set $at (i32.const 0))
      (loop $four
        (local.set $x (v128.load (i32.add (local.get $row) (local.get $at))))
        (local.set $gap (f32x4.sub (local.get $x) (v128.load (i32.add (local.get $a) (local.get $at)))))
        (local.set $sumA (f32x4.add (local.get $sumA) (f32x4.mul (local.get $gap) (local.get $gap))))
        (local.set $gap (f32x4.sub (local.get $x) (v128.load (i32.add (local.get $b) (local.get $at)))))
        (local.set $sumB (f32x4.add (local.get $sumB) (f32x4.mul (local.get $gap) (local.get $gap))))
        (local.set $gap (f32x4.sub (local.get $x) (v128.load (i32.add (local.get $c) (local.get $at)))))
        (local.set $sumC (f32x4.add (local.get $sumC) (f32x4.mul (local.get $gap) (local.get $gap))))
        (local.set $gap (f32x4.sub (local.get $x) (v128.load (i32.add (local.get $d) (local.get $at)))))
        (local.set $sumD (f32x4.add (local.get $sumD) (f32x4.mul (local.get $gap) (local.get $gap))))
        (br_if $four (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $bytes))))
      (v128.store (local.get $out) (call $totals (local.get $sumA) (local.get $sumB) (local.get $sumC) (local.get $sumD)))
      (local.set $out (i32.add (local.get $out) (i32.const 16)))
      (br_if $rows (i32.lt_u (local.tee $list (i32.add (local.get $list) (i32.const 16))) (local.get $end)))))

  ;; Writes row - origin, scaled to that length, as 16-bit integers. Returns the length that it had.
  (func (export "pack") (param $row i32) (param $origin i32) (param $bytes i32) (param $to i32) (param $length f64) (result f64)
    (local $end i32) (local $had f64) (local $by v128) (local $round v128) (local $x v128)
    (local.set $end (i32.add (local.get $row) (local.get $bytes)))
    (local.set $had (f64.sqrt (call $squared (local.get $row) (local.get $origin) (local.get $bytes))))
    ;; In two steps, since the factor for a tiny row is too large for float32.
    (local.set $by (f32x4.splat (f32.demote_f64 (f64.sqrt (f64.div (local.get $length) (f64.max (local.get $had) (f64.const 1e-50)))))))
    (local.set $round (f32x4.splat (f32.const 12582912)))
    (loop $four
      (local.set $x (f32x4.sub (v128.load (local.get $row)) (v128.load (local.get $origin))))
      (local.set $x (f32x4.mul (f32x4.mul (local.get $x) (local.get $by)) (local.get $by)))
      (local.set $x (i32x4.sub (f32x4.add (local.get $x) (local.get $round)) (local.get $round)))
      (v128.store64_lane 0 (local.get $to) (i16x8.narrow_i32x4_s (local.get $x) (local.get $x)))
      (local.set $to (i32.add (local.get $to) (i32.const 8)))
      (local.set $origin (i32.add (local.get $origin) (i32.const 16)))
      (br_if $four (i32.lt_u (local.tee $row (i32.add (local.get $row) (i32.const 16))) (local.get $end))))
    (local.get $had))

  ;; out[i] = the packed row · the packed row at list[i]. List and output must have room up to a multiple of four.
  (func (export "products") (param $row i32) (param $list i32) (param $count i32) (param $bytes i32) (param $out i32)
    (local $end i32) (local $at i32) (local $a i32) (local $b i32) (local $c i32) (local $d i32)
    (local $x v128) (local $sumA v128) (local $sumB v128) (local $sumC v128) (local $sumD v128)
    (local.set $end (i32.add (local.get $list) (i32.shl (local.get $count) (i32.const 2))))
    (loop $rows
      (local.set $a (i32.load (local.get $list)))
      (local.set $b (i32.load offset=4 (local.get $list)))
      (local.set $c (i32.load offset=8 (local.get $list)))
      (local.set $d (i32.load offset=12 (local.get $list)))
      (local.set $sumA (local.tee $sumB (local.tee $sumC (local.tee $sumD (v128.const i32x4 0 0 0 0)))))
      (local.set $at (i32.const 0))
      (loop $eight
        (local.set $x (v128.load (i32.add (local.get $row) (local.get $at))))
        (local.set $sumA (i32x4.add (local.get $sumA)
          (i32x4.dot_i16x8_s (local.get $x) (v128.load (i32.add (local.get $a) (local.get $at))))))
        (local.set $sumB (i32x4.add (local.get $sumB)
          (i32x4.dot_i16x8_s (local.get $x) (v128.load (i32.add (local.get $b) (local.get $at))))))
        (local.set $sumC (i32x4.add (local.get $sumC)
          (i32x4.dot_i16x8_s (local.get $x) (v128.load (i32.add (local.get $c) (local.get $at))))))
        (local.set $sumD (i32x4.add (local.get $sumD)
          (i32x4.dot_i16x8_s (local.get $x) (v128.load (i32.add (local.get $d) (local.get $at))))))
        (br_if $eight (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $bytes))))
      (v128.store (local.get $out) (call $totals
        (f32x4.convert_i32x4_s (local.get $sumA)) (f32x4.convert_i32x4_s (local.get $sumB))
        (f32x4.convert_i32x4_s (local.get $sumC)) (f32x4.convert_i32x4_s (local.get $sumD))))
      (local.set $out (i32.add (local.get $out) (i32.const 16)))
      (br_if $rows (i32.lt_u (local.tee $list (i32.add (local.get $list) (i32.const 16))) (local.get $end)))))

  ;; The lowest of `count` float32s, a multiple of four.
  (func (export "lowest") (param $at i32) (param $count i32) (result f32)
    (local $end i32) (local $low v128)
    (local.set $end (i32.add (local.get $at) (i32.shl (local.get $count) (i32.const 2))))
    (local.set $low (f32x4.splat (f32.const inf)))
    (loop $four
      (local.set $low (f32x4.pmin (local.get $low) (v128.load (local.get $at))))
      (br_if $four (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
    (f32.min
      (f32.min (f32x4.extract_lane 0 (local.get $low)) (f32x4.extract_lane 1 (local.get $low)))
      (f32.min (f32x4.extract_lane 2 (local.get $low)) (f32x4.extract_lane 3 (local.get $low)))))

  ;; The place of the first float32 from `first` on that is not above the bar; or one that is not below `count`.
  (func (export "seek") (param $values i32) (param $first i32) (param $count i32) (param $bar f32) (result i32)
    (local $above i32)
    (loop $four
      (if (i32.lt_u (local.get $first) (local.get $count)) (then
        (local.set $above (i32x4.bitmask (f32x4.gt
          (v128.load (i32.add (local.get $values) (i32.shl (local.get $first) (i32.const 2))))
          (f32x4.splat (local.get $bar)))))
        (if (i32.ne (local.get $above) (i32.const 15)) (then
          (return (i32.add (local.get $first) (i32.ctz (i32.xor (local.get $above) (i32.const 15)))))))
        (local.set $first (i32.add (local.get $first) (i32.const 4)))
        (br $four))))
    (local.get $first))

  ;; Writes the code of r = row - centre into one lane of a block. Its offset is |r|² + bias, and its factor
  ;; 2|r|² / |r|₁, which turns a product with the code's signs into an unbiased estimate of twice that with r.
  (func (export "encode")
    (param $row i32) (param $centre i32) (param $bytes i32) (param $block i32) (param $lane i32) (param $bias f32)
    (local $end i32) (local $low v128) (local $high v128) (local $squares v128) (local $sizes v128) (local $square f32)
    (local.set $end (i32.add (local.get $row) (local.get $bytes)))
    (loop $eight
      (local.set $low (f32x4.sub (v128.load (local.get $row)) (v128.load (local.get $centre))))
      (local.set $high (f32x4.sub (v128.load offset=16 (local.get $row)) (v128.load offset=16 (local.get $centre))))
      (i32.store8 (i32.add (local.get $block) (local.get $lane))
        (i32.or (i32x4.bitmask (local.get $low)) (i32.shl (i32x4.bitmask (local.get $high)) (i32.const 4))))
      (local.set $squares (f32x4.add (local.get $squares)
        (f32x4.add (f32x4.mul (local.get $low) (local.get $low)) (f32x4.mul (local.get $high) (local.get $high)))))
      (local.set $sizes (f32x4.add (local.get $sizes)
        (f32x4.add (f32x4.abs (local.get $low)) (f32x4.abs (local.get $high)))))
      (local.set $block (i32.add (local.get $block) (i32.const 16)))
      (local.set $centre (i32.add (local.get $centre) (i32.const 32)))
      (br_if $eight (i32.lt_u (local.tee $row (i32.add (local.get $row) (i32.const 32))) (local.get $end))))
    (local.set $block (i32.add (local.get $block) (i32.shl (local.get $lane) (i32.const 2))))
    (local.set $square (call $total (local.get $squares)))
    (f32.store (local.get $block) (f32.add (local.get $square) (local.get $bias)))
    (f32.store offset=64 (local.get $block) (f32.div
      (f32.add (local.get $square) (local.get $square))
      (f32.max (call $total (local.get $sizes)) (f32.const 1e-30)))))

  ;; Of the last table: what one of its units is worth, and the sum of all the numbers that it was made from.
  (global $unit (mut f32) (f32.const 0))
  (global $sum (mut f32) (f32.const 0))

  ;; Rounds row - centre to whole numbers from -7 to 7, and writes for each four of them the 16 sums of their subsets.
  ;; Returns |row - centre|².
  (func (export "tabulate")
    (param $row i32) (param $centre i32) (param $bytes i32) (param $spare i32) (param $table i32) (result f32)
    (local $squares v128) (local $at i32) (local $x v128) (local $widest v128) (local $sums v128) (local $most f32) (local $by v128)
    (local $round v128) (local $first v128) (local $second v128) (local $third v128) (local $fourth v128)
    (loop $four
      (local.set $x (f32x4.sub
        (v128.load (i32.add (local.get $row) (local.get $at)))
        (v128.load (i32.add (local.get $centre) (local.get $at)))))
      (v128.store (i32.add (local.get $spare) (local.get $at)) (local.get $x))
      (local.set $squares (f32x4.add (local.get $squares) (f32x4.mul (local.get $x) (local.get $x))))
      (local.set $widest (f32x4.pmax (local.get $widest) (f32x4.abs (local.get $x))))
      (br_if $four (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $bytes))))
    (local.set $most (f32.max (f32.const 1e-30) (f32.max
      (f32.max (f32x4.extract_lane 0 (local.get $widest)) (f32x4.extract_lane 1 (local.get $widest)))
      (f32.max (f32x4.extract_lane 2 (local.get $widest)) (f32x4.extract_lane 3 (local.get $widest))))))
    (global.set $unit (f32.div (local.get $most) (f32.const 7)))
    (local.set $by (f32x4.splat (f32.div (f32.const 7) (local.get $most))))

    ;; Adding 1.5 × 2²³ rounds a small number, and leaves it in the lowest byte.
    (local.set $round (f32x4.splat (f32.const 12582912)))
    (local.set $at (i32.const 0))
    (loop $four
      (local.set $x (f32x4.add (local.get $round)
        (f32x4.mul (local.get $by) (v128.load (i32.add (local.get $spare) (local.get $at))))))
      (v128.store (i32.add (local.get $spare) (local.get $at)) (local.get $x))
      (local.set $sums (i32x4.add (local.get $sums) (i32x4.sub (local.get $x) (local.get $round))))
      (br_if $four (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $bytes))))
    (global.set $sum (call $total (f32x4.convert_i32x4_s (local.get $sums))))

    (local.set $first (i16x8.splat (i32.const 0xff00)))
    (local.set $second (i32x4.splat (i32.const 0xffff0000)))
    (local.set $third (i64x2.splat (i64.const 0xffffffff00000000)))
    (local.set $fourth (v128.const i64x2 0 -1))
    (local.set $at (i32.add (local.get $spare) (local.get $bytes)))
    (loop $four
      (v128.store (local.get $table) (i8x16.add
        (i8x16.add
          (v128.and (local.get $first) (v128.load8_splat (local.get $spare)))
          (v128.and (local.get $second) (v128.load8_splat offset=4 (local.get $spare))))
        (i8x16.add
          (v128.and (local.get $third) (v128.load8_splat offset=8 (local.get $spare)))
          (v128.and (local.get $fourth) (v128.load8_splat offset=12 (local.get $spare))))))
      (local.set $table (i32.add (local.get $table) (i32.const 16)))
      (br_if $four (i32.lt_u (local.tee $spare (i32.add (local.get $spare) (i32.const 16))) (local.get $at))))
    (call $total (local.get $squares)))

  ;; Reads a word of each cache line of the listed blocks, so that the processor fetches them side by side.
  (func (export "touch") (param $list i32) (param $count i32) (param $bytes i32) (result i32)
    (local $at i32) (local $end i32) (local $seen i32)
    (loop $blocks
      (local.set $end (i32.add (local.tee $at (i32.load (local.get $list))) (local.get $bytes)))
      (loop $lines
        (local.set $seen (i32.xor (local.get $seen) (i32.load (local.get $at))))
        (br_if $lines (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 64))) (local.get $end))))
      (local.set $list (i32.add (local.get $list) (i32.const 4)))
      (br_if $blocks (local.tee $count (i32.sub (local.get $count) (i32.const 1)))))
    (local.get $seen))

  ;; For the records of the listed blocks, by the last table: writes to `out` the estimate
  ;; base + offset - 2 (row - centre) · r; 4,096 bytes on, that less doubt × factor; and as far again, the slot.
  (func (export "estimate")
    (param $list i32) (param $count i32) (param $bytes i32) (param $table i32) (param $out i32)
    (param $base f32) (param $doubt f32)
    (local $block i32) (local $at i32) (local $end i32) (local $quarter i32)
    (local $nibble v128) (local $a v128) (local $b v128) (local $low v128) (local $high v128) (local $factor v128)
    (local.set $nibble (i8x16.splat (i32.const 15)))
    (local.set $end (i32.add (local.get $table) (local.get $bytes)))
    (loop $blocks
      (local.set $block (i32.load (local.get $list)))
      (local.set $at (local.get $table))
      (local.set $low (local.tee $high (v128.const i32x4 0 0 0 0)))
      (loop $sixteen
        (local.set $a (v128.load (local.get $block)))
        (local.set $b (v128.load offset=16 (local.get $block)))
        (local.set $a (i8x16.add
          (i8x16.add
            (i8x16.swizzle (v128.load (local.get $at)) (v128.and (local.get $a) (local.get $nibble)))
            (i8x16.swizzle (v128.load offset=16 (local.get $at))
              (v128.and (i16x8.shr_u (local.get $a) (i32.const 4)) (local.get $nibble))))
          (i8x16.add
            (i8x16.swizzle (v128.load offset=32 (local.get $at)) (v128.and (local.get $b) (local.get $nibble)))
            (i8x16.swizzle (v128.load offset=48 (local.get $at))
              (v128.and (i16x8.shr_u (local.get $b) (i32.const 4)) (local.get $nibble))))))
        (local.set $low (i16x8.add (local.get $low) (i16x8.extend_low_i8x16_s (local.get $a))))
        (local.set $high (i16x8.add (local.get $high) (i16x8.extend_high_i8x16_s (local.get $a))))
        (local.set $block (i32.add (local.get $block) (i32.const 32)))
        (br_if $sixteen (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 64))) (local.get $end))))

      ;; The 16 sums wait where their estimates will go, and are taken from the last, so that none is overwritten.
      (v128.store (local.get $out) (local.get $low))
      (v128.store offset=16 (local.get $out) (local.get $high))
      (local.set $quarter (i32.const 64))
      (loop $four
        (local.set $quarter (i32.sub (local.get $quarter) (i32.const 16)))
        (local.set $a (f32x4.convert_i32x4_s
          (v128.load16x4_s (i32.add (local.get $out) (i32.shr_u (local.get $quarter) (i32.const 1))))))
        (local.set $a (f32x4.mul (f32x4.splat (global.get $unit))
          (f32x4.sub (f32x4.splat (global.get $sum)) (f32x4.add (local.get $a) (local.get $a)))))
        (local.set $at (i32.add (local.get $block) (local.get $quarter)))
        (local.set $factor (v128.load offset=64 (local.get $at)))
        (local.set $b (v128.load offset=128 (local.get $at)))
        (local.set $a (f32x4.sub
          (f32x4.add (f32x4.splat (local.get $base)) (v128.load (local.get $at)))
          (f32x4.mul (local.get $factor) (local.get $a))))
        (local.set $at (i32.add (local.get $out) (local.get $quarter)))
        (v128.store (local.get $at) (local.get $a))
        (v128.store offset=4096 (local.get $at)
          (f32x4.sub (local.get $a) (f32x4.mul (f32x4.splat (local.get $doubt)) (local.get $factor))))
        (v128.store offset=8192 (local.get $at) (local.get $b))
        (br_if $four (local.get $quarter)))
      (local.set $out (i32.add (local.get $out) (i32.const 64)))
      (local.set $list (i32.add (local.get $list) (i32.const 4)))
      (br_if $blocks (local.tee $count (i32.sub (local.get $count) (i32.const 1)))))))
