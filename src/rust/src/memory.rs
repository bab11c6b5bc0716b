//! Asks Linux for huge pages behind large arrays. Touching them a small page at a time costs more
//! than most of what is then done with them.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_int, c_void};

const HUGE_PAGE: usize = 1 << 21;
const MADV_HUGEPAGE: c_int = 14;

extern "C" {
    fn madvise(start: *mut c_void, length: usize, advice: c_int) -> c_int;
}

struct Advising;

#[global_allocator]
static ALLOCATOR: Advising = Advising;

fn advised(start: *mut u8, size: usize) -> *mut u8 {
    if size >= 2 * HUGE_PAGE && !start.is_null() {
        let skipped = start.align_offset(HUGE_PAGE);
        // SAFETY: these whole pages lie within the allocation, and the advice changes no content.
        unsafe {
            madvise(
                start.add(skipped).cast(),
                (size - skipped) / HUGE_PAGE * HUGE_PAGE,
                MADV_HUGEPAGE,
            );
        }
    }
    start
}

// SAFETY: every request goes to the system's allocator as it came.
unsafe impl GlobalAlloc for Advising {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(System.alloc(layout), layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(System.alloc_zeroed(layout), layout.size())
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        System.realloc(start, layout, size)
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        System.dealloc(start, layout);
    }
}
