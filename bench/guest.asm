; Reads and rewrites a track on each of eight cylinders, eight times over, and notes the time after each pass.

            include "wd1010.asm"

main:       ld a, 0x10
            ld de, 0
            call command
            ld b, 8
pass:       push bc
            ld de, 0
track:      ld hl, 0x0011
            call read
            ld hl, 0x0011
            call write
            inc d
            bit 3, d
            jr z, track
            ld a, 5
            out (REQUEST), a
            pop bc
            djnz pass
            ret
