# A boot sector that reads 17 sectors, asleep in HLT until each one's interrupt. The last it reads with
# 32-bit accesses. It shows the first letter of each, and then a prompt.
        .code16
        cli
        xor %ax, %ax
        mov %ax, %ds
        mov %ax, %es
        mov %ax, %ss
        mov $0x7c00, %sp
        movw $handler, 0x76 * 4
        mov %ax, 0x76 * 4 + 2
        mov $0xfb, %al          # nothing but IRQ 14 may wake it
        out %al, $0x21
        mov $0xbf, %al
        out %al, $0xa1
        mov $0x3f6, %dx
        mov $0x08, %al
        out %al, %dx
        mov $task, %si
        mov $0x1f2, %dx
1:      outsb
        inc %dx
        cmp $0x1f8, %dx
        jne 1b
        mov $17, %bp
next:   sti
        hlt
        cli
        mov $0x1f0, %dx
        mov $0x8000, %di
        mov $256, %cx
        cmp $1, %bp
        jne 2f
        shr %cx
        rep insl
2:      rep insw
        mov 0x8000, %al
        cmp 0x81ff, %al         # each sector ends as it starts
        jne .
        call show
        dec %bp
        jnz next
        mov $'>', %al
        call show
        jmp .
show:   mov $0x0e, %ah
        xor %bx, %bx
        int $0x10
        ret
handler:
        pusha
        mov $0x1f7, %dx
        in %dx, %al
        mov $0x20, %al
        out %al, $0xa0
        out %al, $0x20
        popa
        iret
task:   .byte 17, 1, 1, 0, 0xa0, 0x20 # all of cylinder 1, head 0
        .org 510
        .word 0xaa55
