//! What `krylovmg.c` calls. `krylovmg.h` declares the same, and its comments are the safety contract.

mod system;

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use krylov_mg::settings::{Embedded, SETTINGS, Setting, share_heap, within_memory};
use krylov_mg::{Complex64, Error, Options, Result, Scalar};
use krylov_mg_common::{Any, AnyHierarchy, Status, either, map_either};
use system::{Rows, System, slice};

/// The part of a PC that Rust owns.
#[derive(Default)]
struct State {
    /// What `-pc_krylovmg_*` have said.
    settings: Vec<(&'static Setting, String)>,
    /// What has been read for a set-up.
    system: Option<(AnyHierarchy, Options)>,
    preconditioner: Option<Any<Embedded<f64>, Embedded<Complex64>>>,
    /// The last error or view.
    text: CString,
}

/// `KrylovMGMethod`.
#[repr(C)]
#[expect(dead_code, reason = "C makes the values")]
enum Method {
    Unseen,
    Flexible,
    Fixed,
    None,
}

impl State {
    /// Runs `work`, and returns one of the header's status codes.
    fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> c_int {
        let error = match catch_unwind(AssertUnwindSafe(|| within_memory(|| work(self)))) {
            Ok(Ok(())) => return Status::Ok as c_int,
            Ok(Err(error)) => error,
            Err(_) => {
                self.preconditioner = None;
                Error::custom("an internal error, which is described above")
            }
        };
        self.text = CString::new(error.to_string()).unwrap_or_default();
        Status::from(&error) as c_int
    }

    fn preconditioner(&mut self) -> Result<&mut Any<Embedded<f64>, Embedded<Complex64>>> {
        self.preconditioner
            .as_mut()
            .ok_or_else(|| Error::Invalid("the set-up of this preconditioner has failed".into()))
    }

    fn with_settings(&self, options: Options) -> Result<Options> {
        self.settings
            .iter()
            .try_fold(options, |options, (setting, value)| {
                setting.apply(options, value)
            })
    }
}

#[unsafe(no_mangle)]
extern "C" fn krylovmg_create() -> Box<State> {
    // PETSc's programs give each core a rank.
    if std::env::var_os("RAYON_NUM_THREADS").is_none() {
        let _ = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build_global();
    }
    // Some of PETSc's dependencies tell the allocator to keep all that is freed.
    share_heap();
    Box::default()
}

#[unsafe(no_mangle)]
extern "C" fn krylovmg_destroy(_: Option<Box<State>>) {}

#[unsafe(no_mangle)]
extern "C" fn krylovmg_text(state: &State) -> *const c_char {
    state.text.as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn krylovmg_setting(
    index: usize,
    option: &mut *const c_char,
    help: &mut *const c_char,
) -> bool {
    static TEXTS: OnceLock<Vec<[CString; 2]>> = OnceLock::new();
    let texts = |setting: &Setting| {
        [
            format!("-pc_krylovmg_{}", setting.name),
            setting.help.into(),
        ]
        .map(|text| CString::new(text).unwrap_or_default())
    };
    let found = TEXTS
        .get_or_init(|| SETTINGS.iter().map(texts).collect())
        .get(index);
    found
        .map(|texts| (*option, *help) = (texts[0].as_ptr(), texts[1].as_ptr()))
        .is_some()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn krylovmg_set(
    state: &mut State,
    index: usize,
    value: *const c_char,
    has_changed: &mut bool,
) -> c_int {
    // SAFETY: it is a C string.
    let value = unsafe { CStr::from_ptr(value) }
        .to_string_lossy()
        .into_owned();
    state.guarded(|state| {
        let setting = &SETTINGS[index];
        setting.apply(Options::new(), &value)?.check()?;
        *has_changed |= !state
            .settings
            .iter()
            .any(|own| (own.0.name, &own.1) == (setting.name, &value));
        state.settings.retain(|own| own.0.name != setting.name);
        state.settings.push((setting, value));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn krylovmg_reset(state: &mut State) {
    state.preconditioner = None;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn krylovmg_read(state: &mut State, system: &System) -> c_int {
    state.guarded(|state| {
        state.preconditioner = None;
        let amend = |options| state.with_settings(options);
        // SAFETY: the system is as the header describes it.
        state.system = Some(unsafe {
            match system.is_complex {
                true => system.read(&amend, Any::Complex)?,
                false => system.read(&amend, Any::Real)?,
            }
        });
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn krylovmg_set_up(state: &mut State) -> c_int {
    state.guarded(|state| {
        let (hierarchy, options) = state.system.take().expect("a system has been read");
        state.preconditioner = Some(map_either!(&hierarchy, |levels| Embedded::new(
            levels, &options
        )?));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn krylovmg_refresh(state: &mut State, a: &Rows) -> c_int {
    state.guarded(|state| match state.preconditioner()? {
        // SAFETY: the rows are as the header describes them, with the scalars of the set-up.
        Any::Real(own) => own.refresh(&unsafe { a.typed() }),
        // SAFETY: likewise.
        Any::Complex(own) => own.refresh(&unsafe { a.typed() }),
    })
}

#[unsafe(no_mangle)]
extern "C" fn krylovmg_prepare(
    state: &mut State,
    method: Method,
    tolerance: f64,
    knows_null_space: bool,
) -> c_int {
    state.guarded(|state| {
        either!(state.preconditioner()?, |own| match method {
            Method::Unseen => own.prepare_for_fixed(None, knows_null_space)?,
            Method::Flexible => own.prepare_for_flexible(),
            Method::Fixed => own.prepare_for_fixed(Some(tolerance), knows_null_space)?,
            Method::None => own.prepare_for_no_method(knows_null_space)?,
        });
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn krylovmg_apply(
    state: &mut State,
    transposed: bool,
    len: usize,
    r: *const c_void,
    z: *mut c_void,
) -> c_int {
    unsafe fn apply<T: Scalar>(
        own: &mut Embedded<T>,
        transposed: bool,
        len: usize,
        (r, z): (*const c_void, *mut c_void),
    ) -> Result<()> {
        let z = if len == 0 {
            std::ptr::dangling_mut()
        } else {
            z.cast()
        };
        // SAFETY: they are two distinct vectors of `len` scalars.
        unsafe {
            own.apply(
                transposed,
                slice(r, len),
                std::slice::from_raw_parts_mut(z, len),
            )
        }
    }
    state.guarded(|state| {
        let own = state.preconditioner()?;
        // SAFETY: the scalars are those of the set-up.
        unsafe { either!(own, |own| apply(own, transposed, len, (r, z))) }
    })
}

#[unsafe(no_mangle)]
extern "C" fn krylovmg_view(state: &mut State) -> *const c_char {
    let view = state
        .preconditioner
        .as_ref()
        .map_or("not set up".into(), |own| {
            either!(own, |own| own.to_string())
        });
    state.text = CString::new(view).unwrap_or_default();
    state.text.as_ptr()
}
