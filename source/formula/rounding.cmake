# A fused multiply-add would make sqrt(1 - 10 * x) NaN at x = 0.1, and batches differ from single
# values. The options of the last library come last, and win.
add_library(ensheat_plain_rounding INTERFACE)
target_compile_options(ensheat_plain_rounding INTERFACE -ffp-contract=off)
target_link_libraries(ensheat_formula PRIVATE ensheat_plain_rounding)
