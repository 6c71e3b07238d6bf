; A driver for the wd1010 card, with sectors of 512 bytes and ECC.

            include "common.asm"

WD_DATA:    equ CARD
WD_ERROR:   equ CARD + 1
WD_COUNT:   equ CARD + 2
WD_SECTOR:  equ CARD + 3
WD_LOW:     equ CARD + 4
WD_HIGH:    equ CARD + 5
WD_SDH:     equ CARD + 6
WD_STATUS:  equ CARD + 7

; Sets cylinder D, drive and head E (drive * 8 + head), sector H and count L, and gives command A.
command:    push af
            ld a, e
            or 0xa0
            out (WD_SDH), a
            ld a, d
            out (WD_LOW), a
            ld a, h
            out (WD_SECTOR), a
            ld a, l
            out (WD_COUNT), a
            pop af
            out (WD_STATUS), a
; Waits until the card is not busy. Gives the status in A, and NZ if it wants data moved.
wait:       in a, (WD_STATUS)
            bit 7, a
            jr nz, wait
            bit 3, a
            ret

; Prints the status and the error register.
report:     call wait
            out (CONSOLE), a
            in a, (WD_ERROR)
            out (CONSOLE), a
            ret

; Reads L sectors from H, to the console.
read:       ld a, 0x24
            call command
read_next:  call wait
            ret z
            ld c, WD_DATA
            call copy
            call copy
            jr read_next

; Writes L sectors from H. Each counts up from its cylinder + drive and head + number.
write:      ld a, 0x34
            call command
write_next: call wait
            ret z
            in a, (WD_SECTOR)
            add a, d
            add a, e
            ld b, 0
write_pair: out (WD_DATA), a
            inc a
            out (WD_DATA), a
            inc a
            djnz write_pair
            jr write_next

; Formats a track with sectors 0 to 16, and gaps of 20 bytes.
format:     ld hl, 0x1111
            ld a, 0x50
            call command
            ld b, 0
format_id:  xor a
            out (WD_DATA), a
            sub b
            out (WD_DATA), a
            djnz format_id
            jr wait
