# At -O2, GCC leaves the kernels' short loops rolled, which keeps their arrays out of the registers.
target_compile_options(ensheat_kernels PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O3>)
