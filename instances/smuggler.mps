NAME          smuggler FREE
ROWS
 N  objective
 L  budget
 L  load
 L  guarded[0]
 L  guarded[1]
 L  guarded[2]
 L  guarded[3]
 L  guarded[4]
 L  guarded[5]
COLUMNS
    MARKER  'MARKER'  'INTORG'
    guard[0]  objective  0
    guard[0]  budget  4
    guard[0]  guarded[0]  1
    guard[1]  objective  0
    guard[1]  budget  3
    guard[1]  guarded[1]  1
    guard[2]  objective  0
    guard[2]  budget  2
    guard[2]  guarded[2]  1
    guard[3]  objective  0
    guard[3]  budget  2
    guard[3]  guarded[3]  1
    guard[4]  objective  0
    guard[4]  budget  2
    guard[4]  guarded[4]  1
    guard[5]  objective  0
    guard[5]  budget  1
    guard[5]  guarded[5]  1
    carry[0]  objective  9
    carry[0]  load  5
    carry[0]  guarded[0]  1
    carry[1]  objective  7
    carry[1]  load  4
    carry[1]  guarded[1]  1
    carry[2]  objective  6
    carry[2]  load  4
    carry[2]  guarded[2]  1
    carry[3]  objective  5
    carry[3]  load  3
    carry[3]  guarded[3]  1
    carry[4]  objective  4
    carry[4]  load  2
    carry[4]  guarded[4]  1
    carry[5]  objective  3
    carry[5]  load  2
    carry[5]  guarded[5]  1
    MARKER  'MARKER'  'INTEND'
RHS
    RHS  budget  5
    RHS  load  10
    RHS  guarded[0]  1
    RHS  guarded[1]  1
    RHS  guarded[2]  1
    RHS  guarded[3]  1
    RHS  guarded[4]  1
    RHS  guarded[5]  1
BOUNDS
 LO BOUND  guard[0]  0
 UP BOUND  guard[0]  1
 LO BOUND  guard[1]  0
 UP BOUND  guard[1]  1
 LO BOUND  guard[2]  0
 UP BOUND  guard[2]  1
 LO BOUND  guard[3]  0
 UP BOUND  guard[3]  1
 LO BOUND  guard[4]  0
 UP BOUND  guard[4]  1
 LO BOUND  guard[5]  0
 UP BOUND  guard[5]  1
 LO BOUND  carry[0]  0
 UP BOUND  carry[0]  1
 LO BOUND  carry[1]  0
 UP BOUND  carry[1]  1
 LO BOUND  carry[2]  0
 UP BOUND  carry[2]  1
 LO BOUND  carry[3]  0
 UP BOUND  carry[3]  1
 LO BOUND  carry[4]  0
 UP BOUND  carry[4]  1
 LO BOUND  carry[5]  0
 UP BOUND  carry[5]  1
ENDATA
