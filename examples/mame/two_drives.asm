; Formats and writes three cylinders of two heads on two drives in turn, and then reads them all.

            include "wd1010.asm"

main:       ld de, 0x0000
            ld a, 0x10
            call command
            ld e, 8
            ld a, 0x10
            call command
            ld ix, prepare
            call each_track
            ld ix, check
each_track: ld d, 0
cylinder:   ld e, 0
            call visit
            ld e, 8
            call visit
            ld e, 1
            call visit
            ld e, 9
            call visit
            inc d
            ld a, d
            cp 3
            jr nz, cylinder
            ret
visit:      jp (ix)

prepare:    call format
            ld hl, 0x0011
            jp write

check:      ld hl, 0x0011
            call read
            jp report
