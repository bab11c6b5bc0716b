// R looks for this name. Calling into Rust also keeps the linker from
// discarding the static library.
void R_init_lexishaz_extendr(void *dll);

void R_init_lexishaz(void *dll) {
    R_init_lexishaz_extendr(dll);
}
