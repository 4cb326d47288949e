//! The entry points for DataFrames: encoding and filtering columns, and their blocks.

use super::layouts;
use super::values::{Boxed, Leased, longs};
use crate::content::Content;
use crate::errors::{Error, Result};
use crate::dataframe::{DataFrameWriter, Placed, Scan};
use crate::spaces;
use columns::{Column, Filter, Header, Values};
use jni::Env;
use jni::objects::{JByteArray, JIntArray, JLongArray};
use jni::sys::{jboolean, jint, jlong};
use store::{Block, BlockKind};

type Writer = Boxed<DataFrameWriter>;

/// The first `len` bytes of an array.
fn bytes(env: &Env, array: &JByteArray, len: jint) -> Result<Vec<u8>> {
    let mut bytes = vec![0; len as usize];
    array.get_region(env, 0, bytemuck::cast_slice_mut(&mut bytes))?;
    Ok(bytes)
}

fn indices(env: &Env, array: &JIntArray) -> Result<Vec<usize>> {
    let mut numbers = vec![0; array.len(env)?];
    array.get_region(env, 0, &mut numbers)?;
    Ok(numbers.into_iter().map(|it| it as usize).collect())
}

fn read_headers(env: &Env, array: &JByteArray) -> Result<Vec<Header>> {
    Ok(env.convert_byte_array(array)?.chunks(Header::BYTES).map(Header::read).collect())
}

fn parse(program: &[u8]) -> Result<Filter<'_>> {
    Filter::parse(program).ok_or_else(|| Error::Panic("a filter is malformed".into()))
}

fn outcome(placed: Placed<()>) -> Result<jlong> {
    Ok(placed?.map_or_else(|no_room| layouts::no_room(&no_room), |()| 0))
}

natives! {
    fn encodeColumn(env, kind: jint, rows: jint, numbers: JLongArray, nulls: JByteArray, has_nulls: jboolean, text: JByteArray, text_len: jint) -> JByteArray<'local> {
        let mut all = vec![0; rows as usize];
        numbers.get_region(env, 0, &mut all)?;
        let encoded = columns::encode(&Values {
            kind: columns::ValueKind::of(kind as u8),
            numbers: &all,
            nulls: &bytes(env, &nulls, if has_nulls { rows } else { 0 })?,
            text: &bytes(env, &text, text_len)?,
        });
        Ok(env.byte_array_from_slice(&encoded)?)
    }

    fn mayMatch(env, program: JByteArray, headers: JByteArray) -> jboolean {
        Ok(parse(&env.convert_byte_array(&program)?)?.may_match(&read_headers(env, &headers)?))
    }

    fn selectRows(env, program: JByteArray, headers: JByteArray, rows: jint, into: JIntArray) -> jint {
        let open = |header: Header| {
            // SAFETY: Java has put each body at its header's address, and holds it there.
            let body = unsafe { std::slice::from_raw_parts(header.body as _, header.len as usize) };
            Column::new(header, body)
        };
        let columns: Vec<_> = read_headers(env, &headers)?.into_iter().map(open).collect();
        let selected = parse(&env.convert_byte_array(&program)?)?.select(&columns, rows as usize);
        if selected.count() < rows as usize {
            into.set_region(env, 0, &selected.rows())?;
        }
        Ok(selected.count() as jint)
    }

    fn openFrame(_, owner: jint, columns: jint) -> jlong {
        Ok(Writer::hand_over(DataFrameWriter::new(spaces::bytes()?, owner as u32, columns as usize)))
    }

    fn addColumn(env, writer: Writer, column: JByteArray) -> jlong {
        outcome(writer.get().add_column(&env.convert_byte_array(&column)?))
    }

    fn endBatch(_, writer: Writer, rows: jint, size: jlong) -> jlong {
        outcome(writer.get().end_batch(rows as u32, size as u64))
    }

    fn frameWritten(_, writer: Writer) -> jlong {
        Ok(writer.get().bytes() as jlong)
    }

    fn finishFrame(_, writer: Writer) -> jlong {
        Ok(Leased::hand_over(Block::lease(BlockKind::Columns, Content::DataFrameBlock(writer.take_back().finish()))))
    }

    fn batchIndex(env, lease: Leased) -> JLongArray<'local> {
        let Content::DataFrameBlock(frame) = &lease.get().content else { return Err(Error::OtherKind) };
        let batches = frame.batches.iter().flat_map(|it| [it.headers as jlong, it.rows.into(), it.size as jlong]);
        longs(env, &[frame.columns as jlong].into_iter().chain(batches).collect::<Vec<_>>())
    }

    fn readColumns(env, lease: Leased, batch: jint, is_first: jboolean, columns: JIntArray, program: JByteArray, named: JIntArray) -> jint {
        let Content::DataFrameBlock(frame) = &lease.get().content else { return Err(Error::OtherKind) };
        let (program, named) = (env.convert_byte_array(&program)?, indices(env, &named)?);
        let filter = (!program.is_empty()).then(|| parse(&program)).transpose()?;
        let scan = Scan { columns: &indices(env, &columns)?, filter: filter.map(|it| (it, &*named)) };
        spaces::pool()?.file().check_writeback();
        if is_first {
            frame.begin(&scan);
        }
        Ok(frame.read_ahead(batch as usize, &scan) as jint)
    }
}
