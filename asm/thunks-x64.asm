; The entry stubs and the thunks for x64. A thunk is a real frame that returns to where it was
; called from, so exceptions, stack walks and shadow stacks pass through it.
;
; Some convention passes a value in each register, or expects it to be kept. So through the general
; thunk the method gets every one as the caller left it, and the caller as the method did. C++ keeps
; those not saved here. The direct thunks are for a known signature: see calls/thunk_choice.h.
;
;              | stack arguments        |  words[4...]
;              | home space             |  words[0...3]; in regcall and sysv_abi, the caller's data
;              | return address         |
;   rbp     -> | caller's rbp           |
;   rbp-8   -> | the Stub (stubs.h)     |
;   rbp-224 -> | Registers (call.h)     |
;              | copy of the arguments  |  Registers::stackBytes
;   rsp     -> | copy of the home space |

EXTERN comtrace_enter:PROC
EXTERN comtrace_leave:PROC
EXTERN comtrace_unwind:PROC
EXTERN comtrace_stub_table:BYTE
PUBLIC comtrace_stubs
PUBLIC comtrace_thunk
PUBLIC comtrace_probe
PUBLIC comtrace_peek
PUBLIC comtrace_peek_failed

FIXED_BYTES EQU 224
STUB_BYTES  EQU 64
STUB_AT     EQU -8
XMM_AT      EQU 0 - FIXED_BYTES
RESULT_AT   EQU XMM_AT + 96
TARGET_AT   EQU XMM_AT + 112
BYTES_AT    EQU XMM_AT + 120
THIS_AT     EQU XMM_AT + 136
OTHERS_AT   EQU XMM_AT + 160
UNWINDING   EQU 6                       ; EXCEPTION_UNWINDING or EXCEPTION_EXIT_UNWIND

IFDEF LLVM_ML                           ; it gives a later label an absolute address
NEARBY TEXTEQU <rip +>
ELSE
NEARBY TEXTEQU <>
ENDIF

SAVE MACRO move, register, place
    move [place], register
ENDM

LOAD MACRO move, register, place
    move register, [place]
ENDM

EACH_VECTOR MACRO action, base
    action movaps, xmm0, base
    action movaps, xmm1, base + 16
    action movaps, xmm2, base + 32
    action movaps, xmm3, base + 48
    action movaps, xmm4, base + 64
    action movaps, xmm5, base + 80
ENDM

EACH_VOLATILE MACRO action
    action mov, rax, rbp + RESULT_AT
    action mov, rdx, rbp + RESULT_AT + 8
    action mov, rcx, rbp + THIS_AT
    action mov, r8, rbp + OTHERS_AT
    action mov, r9, rbp + OTHERS_AT + 8
    action mov, r10, rbp + OTHERS_AT + 16
    action mov, r11, rbp + OTHERS_AT + 24
    EACH_VECTOR action, rbp + XMM_AT
ENDM

; Between the registers and the home space: `this` alone, or all four.
EACH_ARGUMENT MACRO action, count
    action mov, rcx, rbp + 16
IF count GT 1
    action mov, rdx, rbp + 24
    action mov, r8, rbp + 32
    action mov, r9, rbp + 40
ENDIF
ENDM

EPILOGUE MACRO
    lea rsp, [rbp + 0]
    pop rbp
    ret
ENDM

NUMBER_OF_STUB MACRO number, scratch
    mov number, [rbp + STUB_AT]
    lea scratch, [comtrace_stub_table]
    sub number, scratch
    shr number, 6                       ; by STUB_BYTES
ENDM

.CODE

ALIGN 16
IFDEF LLVM_ML                           ; it has no FRAME:handler, so its unwind data is at the end
comtrace_thunk:                         ; the stub has pushed rbp and put its Stub there
    sub rsp, FIXED_BYTES
    mov [rsp + FIXED_BYTES + STUB_AT], rbp
    lea rbp, [rsp + FIXED_BYTES]
ELSE
comtrace_thunk PROC FRAME:on_unwind
    .PUSHREG rbp
    sub rsp, FIXED_BYTES
    .ALLOCSTACK FIXED_BYTES
    mov [rsp + FIXED_BYTES + STUB_AT], rbp
    lea rbp, [rsp + FIXED_BYTES]
    .SETFRAME rbp, FIXED_BYTES
    .ENDPROLOG
ENDIF
    sub rsp, 32
general:
    EACH_VOLATILE SAVE
    mov [rbp + OTHERS_AT + 32], rdi     ; only to look for `this` in
    mov [rbp + OTHERS_AT + 40], r13
    NUMBER_OF_STUB r8, rcx
    lea rcx, [rbp + XMM_AT]
    lea rdx, [rbp + 16]
    call comtrace_enter
    test al, al
    jz forward
    cmp QWORD PTR [rbp + TARGET_AT], 0
    je returned                         ; a hook answered in the method's place

    mov rax, [rbp + BYTES_AT]           ; a multiple of 16
    sub rsp, rax
    test al, 16
    jz copy_arguments
    movaps xmm0, [rbp + rax + 32]
    movaps [rsp + rax + 16], xmm0
    sub rax, 16
copy_arguments:
    movaps xmm0, [rbp + rax + 32]
    movaps xmm1, [rbp + rax + 16]
    movaps [rsp + rax + 16], xmm0
    movaps [rsp + rax], xmm1
    sub rax, 32
    jns copy_arguments
    EACH_VOLATILE LOAD
    call QWORD PTR [rbp + TARGET_AT]
    EACH_VOLATILE SAVE
returned:
    lea rcx, [rbp + XMM_AT]
    call comtrace_leave
    EACH_VOLATILE LOAD
    EPILOGUE

forward:                                ; untraced: the method returns straight to the caller
    NUMBER_OF_STUB rax, rcx
    mov rdx, [rbp + TARGET_AT]
    lea rcx, [NEARBY targets]
    mov [rcx + rax * 8], rdx
    lea rcx, [NEARBY exits]
    lea rcx, [rcx + rax * 8]
    mov [rbp + TARGET_AT], rcx
    EACH_VOLATILE LOAD
    mov rbp, [rbp + TARGET_AT]
    add rsp, FIXED_BYTES + 32
    jmp rbp
IFDEF LLVM_ML
comtrace_thunk_end:
ELSE
comtrace_thunk ENDP
ENDIF

IFDEF LLVM_ML                           ; COMTRACE_DIRECT_THUNKS in base/compiler.h
PUBLIC comtrace_save_vectors
PUBLIC comtrace_load_vectors

; C++ calls the method, or else leaves the call to the general thunk, whose frame this is too. The
; first instructions must be as long as that one's, since they share its unwind data.
DIRECT_THUNK MACRO form, count
EXTERN comtrace_trace_&form:PROC
PUBLIC comtrace_thunk_&form
ALIGN 16
comtrace_thunk_&form:
    sub rsp, FIXED_BYTES
    mov [rsp + FIXED_BYTES + STUB_AT], rbp
    lea rbp, [rsp + FIXED_BYTES]
    sub rsp, 32
    EACH_ARGUMENT SAVE, count
    lea rcx, [rbp + 16]
    mov rdx, [rbp + STUB_AT]
    call comtrace_trace_&form
    cmp QWORD PTR [rbp + TARGET_AT], 0
    je declined_&form
    EPILOGUE
declined_&form:
    xor edx, edx                        ; so that nothing left there passes for an object
    EACH_ARGUMENT LOAD, count
    je general                          ; always: an unwinder would take a jmp for an epilogue
comtrace_thunk_&form&_end:
ENDM

DIRECT_THUNK add_ref, 1
DIRECT_THUNK release, 1
DIRECT_THUNK query, 4
DIRECT_THUNK numbers, 4
DIRECT_THUNK any, 4

; Undoes what the stub did and goes on to C++, which may come back and do it again.
LEAF_THUNK MACRO form
EXTERN comtrace_follow_&form:PROC
PUBLIC comtrace_leaf_&form
PUBLIC comtrace_framed_&form
ALIGN 16
comtrace_leaf_&form:
    mov rdx, rbp
    pop rbp
    lea r8, [rsp + 8]
    jmp comtrace_follow_&form
comtrace_framed_&form:
    push rbp
    mov rbp, rdx
    jmp comtrace_thunk_&form
ENDM

LEAF_THUNK add_ref
LEAF_THUNK release

comtrace_save_vectors:
    EACH_VECTOR SAVE, rcx
    ret

comtrace_load_vectors:
    EACH_VECTOR LOAD, rcx
    ret
ENDIF

; The thunks' exception handler. rcx is the exception record.
on_unwind PROC FRAME
    sub rsp, 40
    .ALLOCSTACK 40
    .ENDPROLOG
    test DWORD PTR [rcx + 4], UNWINDING
    jz search_on
    mov rcx, rdx                        ; Registers lie at the base of the fixed frame
    mov rdx, [r9 + 32]                  ; DISPATCHER_CONTEXT::TargetIp
    call comtrace_unwind
search_on:
    mov eax, 1                          ; ExceptionContinueSearch
    add rsp, 40
    ret
on_unwind ENDP

; Each reads one word. After a fault, base/memory.cpp resumes at comtrace_peek_failed.
comtrace_probe:
    mov rax, [rcx]
    mov eax, 1
    ret
comtrace_peek:
    mov rax, [rcx]
    ret
comtrace_peek_failed:
    xor eax, eax
    ret

ENTER_THUNK MACRO number
    push rbp
    lea rbp, [comtrace_stub_table + number * STUB_BYTES]
    jmp QWORD PTR [rbp]
ENDM

ALIGN 16
comtrace_stubs:
INCLUDE stubs.inc

TARGET_WORD TEXTEQU <DQ>
EXIT_THUNK MACRO number
    pop rbp
    jmp QWORD PTR [targets + number * 8]
ENDM

INCLUDE exits.inc

IFDEF LLVM_ML
_XDATA SEGMENT READONLY ALIGN(4) ALIAS(".xdata")
thunk_unwind DB 11h, 23, 4              ; version 1 with an unwind handler; prologue; codes
    DB FIXED_BYTES + 5                  ; rbp, and its distance from rsp
    DB 23, 03h                          ; lea rbp, ...
    DB 7, 01h                           ; sub rsp, ...
    DW FIXED_BYTES / 8
    DB 0, 50h                           ; the stub's push rbp
    DD on_unwind@IMGREL
_XDATA ENDS
_PDATA SEGMENT READONLY ALIGN(4) ALIAS(".pdata")
    DD comtrace_thunk@IMGREL, comtrace_thunk_end@IMGREL, thunk_unwind@IMGREL
    DD comtrace_thunk_add_ref@IMGREL, comtrace_thunk_add_ref_end@IMGREL, thunk_unwind@IMGREL
    DD comtrace_thunk_release@IMGREL, comtrace_thunk_release_end@IMGREL, thunk_unwind@IMGREL
    DD comtrace_thunk_query@IMGREL, comtrace_thunk_query_end@IMGREL, thunk_unwind@IMGREL
    DD comtrace_thunk_numbers@IMGREL, comtrace_thunk_numbers_end@IMGREL, thunk_unwind@IMGREL
    DD comtrace_thunk_any@IMGREL, comtrace_thunk_any_end@IMGREL, thunk_unwind@IMGREL
_PDATA ENDS
ENDIF

END
