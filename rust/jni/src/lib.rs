//! The native methods of the shim's classes `Native` and `Command`. Each runs inside [`guard`], so no error or panic crosses.

mod logging;
mod memory;

use std::sync::Mutex;

use aep_core::api::handles::{self, Object};
use aep_core::base::jvm::Jvm;
use aep_core::base::sync::lock;
use aep_core::base::{secret, wait};
use aep_core::{Error, Result, api, bail, commands, error};
use arrow_array::Array;
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use jni::JNIEnv;
use jni::objects::{JByteArray, JClass, JLongArray, JString, JThrowable};
use jni::sys::{jboolean, jint, jlong};

fn failure(cause: jni::errors::Error) -> Error {
    error!(Internal, "a JNI call failed: {cause}")
}

/// Runs `work`, which ends when Spark cancels the calling thread, and turns its failure into a `QSException`.
fn guard<'a, T: Default>(env: &mut JNIEnv<'a>, class: &JClass, work: impl FnOnce(&mut JNIEnv<'a>) -> Result<T>) -> T {
    let outcome = wait::contain(|| {
        let (vm, class) = (env.get_java_vm().map_err(failure)?, env.new_global_ref(class).map_err(failure)?);
        let cancelled = move || {
            let Ok(mut env) = vm.get_env() else { return true };
            let answer = env.call_static_method(&class, "poll", "()Z", &[]).and_then(|answer| answer.z());
            answer.inspect_err(|_| drop(env.exception_clear())).unwrap_or(true)
        };
        wait::cancellable(cancelled, || work(env))
    });
    outcome.unwrap_or_else(|error| {
        // An exception of the JVM's own, such as OutOfMemoryError, is left to propagate.
        if !env.exception_check().unwrap_or(true) {
            drop(throw(env, class, &error));
        }
        T::default()
    })
}

fn throw(env: &mut JNIEnv, class: &JClass, error: &Error) -> jni::errors::Result<()> {
    let (kind, message) =
        (env.new_string(format!("{:?}", error.kind))?, env.new_string(secret::scrub(&error.message))?);
    let as_spark = env.new_string(error.spark_error())?;
    let facts = env.new_string(error.listed_facts())?;
    let signature = "(Ljava/lang/String;Ljava/lang/String;Ljava/lang/String;Ljava/lang/String;)Ljava/lang/Throwable;";
    let exception = env
        .call_static_method(
            class,
            "failure",
            signature,
            &[(&kind).into(), (&message).into(), (&as_spark).into(), (&facts).into()],
        )?
        .l()?;
    env.throw(JThrowable::from(exception))
}

fn longs<'a>(env: &mut JNIEnv<'a>, values: &[u64]) -> Result<JLongArray<'a>> {
    let array = env.new_long_array(values.len() as jint).map_err(failure)?;
    let values: Vec<_> = values.iter().map(|value| *value as jlong).collect();
    env.set_long_array_region(&array, 0, &values).map_err(failure)?;
    Ok(array)
}

// SAFETY, for each `no_mangle` below: the name is JNI's for a method of our own class, so nothing else defines it.

#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Native_configure(
    mut env: JNIEnv,
    _: JClass,
    debug: jboolean,
    has_proxy: jboolean,
    local_folder: JString,
) {
    logging::configure(debug != 0);
    // A null string is an error here, and means that Spark has no folder.
    let local_folder = env.get_string(&local_folder).ok().map(|folder| String::from(folder).into());
    Jvm { has_proxy: has_proxy != 0, local_folder }.make_current();
}

/// A call on a handle, or with handle 0, one that needs no state.
#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Native_call<'a>(
    mut env: JNIEnv<'a>,
    class: JClass,
    handle: jlong,
    request: JByteArray,
) -> JByteArray<'a> {
    guard(&mut env, &class, |env| {
        let request = env.convert_byte_array(request).map_err(failure)?;
        let reply = api::call(handle, &request)?;
        env.byte_array_from_slice(reply.to_string().as_bytes()).map_err(failure)
    })
}

/// The next batch as its handle and the addresses of its `ArrowArray` and `ArrowSchema`, or nothing at the end.
/// The addresses are valid until that handle is closed.
#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Native_next<'a>(
    mut env: JNIEnv<'a>,
    class: JClass,
    handle: jlong,
) -> JLongArray<'a> {
    guard(&mut env, &class, |env| {
        let Object::Reader(reader) = &*handles::get(handle)? else { return Err(handles::wrong_kind(handle)) };
        let Some(batch) = reader.next_batch()? else { return longs(env, &[]) };
        let exported = Box::new((FFI_ArrowArray::new(&batch.to_data()), FFI_ArrowSchema::try_from(batch.data_type())?));
        let (array, schema) = (&raw const exported.0 as u64, &raw const exported.1 as u64);
        let handle = handles::add(Object::Batch { rows: batch, _buffers: Mutex::new(exported) });
        longs(env, &[handle as u64, array, schema])
    })
}

/// The name of the file that a reader's last batch came from; empty if its route reads no files.
#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Native_file<'a>(
    mut env: JNIEnv<'a>,
    class: JClass,
    handle: jlong,
) -> JByteArray<'a> {
    guard(&mut env, &class, |env| {
        let Object::Reader(reader) = &*handles::get(handle)? else { return Err(handles::wrong_kind(handle)) };
        env.byte_array_from_slice(reader.file().unwrap_or_default().as_bytes()).map_err(failure)
    })
}

#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Native_write(
    mut env: JNIEnv,
    class: JClass,
    handle: jlong,
    block: JByteArray,
    length: jint,
) {
    guard(&mut env, &class, |env| {
        let Object::Writer(writer) = &*handles::get(handle)? else { return Err(handles::wrong_kind(handle)) };
        if !(0..=env.get_array_length(&block).map_err(failure)?).contains(&length) {
            bail!(Internal, "a block of rows is shorter than its length");
        }
        let mut bytes = vec![0u8; length as usize];
        // SAFETY: `i8` and `u8` have the same layout, and the slice covers exactly the vector, which outlives it.
        let signed = unsafe { std::slice::from_raw_parts_mut(bytes.as_mut_ptr().cast::<i8>(), bytes.len()) };
        env.get_byte_array_region(&block, 0, signed).map_err(failure)?;
        lock(writer).write(bytes)
    });
}

/// A reader's or a writer's counters. Handle 0 gives the process's: live bytes, their peak since the last such call,
/// and open handles.
#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Native_counters<'a>(
    mut env: JNIEnv<'a>,
    class: JClass,
    handle: jlong,
) -> JLongArray<'a> {
    guard(&mut env, &class, |env| match (handle != 0).then(|| handles::get(handle)).transpose()?.as_deref() {
        None => longs(env, &[memory::live(), memory::take_peak(), handles::count()]),
        Some(Object::Reader(reader)) => longs(env, &reader.metrics.values()),
        Some(Object::Writer(writer)) => longs(env, &lock(writer).metrics.values()),
        Some(_) => Err(handles::wrong_kind(handle)),
    })
}

/// Closing twice does nothing.
#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Native_close(mut env: JNIEnv, class: JClass, handle: jlong) {
    guard(&mut env, &class, |_| {
        handles::remove(handle);
        Ok(())
    });
}

/// The oldest waiting log line, after the initial of its level; empty if there is none.
#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Native_nextLogLine<'a>(
    mut env: JNIEnv<'a>,
    class: JClass,
) -> JByteArray<'a> {
    guard(&mut env, &class, |env| env.byte_array_from_slice(logging::take().as_bytes()).map_err(failure))
}

/// A command of `aep-spark`, which prints its report and gives the exit code. The command's name and
/// each of its arguments end with a zero byte.
#[unsafe(no_mangle)]
pub extern "system" fn Java_com_adobe_platform_query_jni_Command_run(
    mut env: JNIEnv,
    class: JClass,
    arguments: JByteArray,
    has_proxy: jboolean,
) -> jint {
    Jvm { has_proxy: has_proxy != 0, local_folder: None }.make_current();
    guard(&mut env, &class, |env| {
        let arguments = env.convert_byte_array(arguments).map_err(failure)?;
        let arguments: Vec<_> = String::from_utf8_lossy(&arguments).split_terminator('\0').map(String::from).collect();
        let variables =
            std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        commands::run(&arguments, variables, &mut std::io::stdout()).map(jint::from)
    })
}

/// The JVM calls this once, before any other entry point.
#[unsafe(no_mangle)]
pub extern "system" fn JNI_OnLoad(_vm: *mut jni::sys::JavaVM, _reserved: *mut std::ffi::c_void) -> jint {
    memory::poison_freed(std::env::var_os("AEP_POISON_FREED").is_some());
    jni::sys::JNI_VERSION_1_8
}
