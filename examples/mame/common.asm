; What the guest programs share. They are cartridges for the SG-1000, with a card at port 0x20.

CARD:       equ 0x20
REQUEST:    equ 0x3e        ; see guest/init.lua
CONSOLE:    equ 0x3f
BUFFER:     equ 0xc000

            org 0
            di
            ld sp, 0xc400
            call main
            xor a
            out (REQUEST), a
stop:       jr stop

; Waits about BC milliseconds.
delay:      push bc
            ld b, 0
spin:       djnz spin
            pop bc
            dec bc
            ld a, b
            or c
            jr nz, delay
            ret

; Copies 256 bytes from port C to the console.
copy:       ld b, 0
copy_byte:  in a, (c)
            out (CONSOLE), a
            djnz copy_byte
            ret
