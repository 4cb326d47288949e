//! The entry points of the store. Only opening one and giving it an order take JSON.

use super::layouts::{BUCKET, KINDS, RDD, STEPS, TOTALS, code, rows};
use super::values::{Boxed, Leased, ints, longs, strings, text};
use crate::content::{Content, ThisJvm};
use crate::errors::{Error, Result};
use crate::dataframe::DataFrameBlock;
use crate::paging::pager;
use crate::spaces;
use jni::Env;
use jni::objects::{JIntArray, JObject, JObjectArray, JString};
use jni::sys::{jboolean, jint, jlong};
use jvm_bridge::Safeguard;
use policy::jobs::Order;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use store::{Content as _, Key, PutStep};

type Put = Boxed<store::Put<'static, Content>>;

/// A store is never freed, since a task can outlast its application. A closed one is nearly empty.
#[repr(transparent)]
pub struct Store(jlong);

impl Store {
    fn get(&self) -> &'static store::Store<Content> {
        // SAFETY: `openStore` leaked it.
        unsafe { &*(self.0 as *const _) }
    }
}

fn key(rdd: jint, partition: jint) -> Key {
    (rdd as u32, partition as u32)
}

fn parse<T: DeserializeOwned>(env: &Env, json: &JString) -> Result<T> {
    serde_json::from_str(&text(env, json)?).map_err(|error| Error::BadQuestion(error.to_string()))
}

fn pairs(keys: &[Key]) -> Vec<jint> {
    keys.iter().flat_map(|key| [key.0 as jint, key.1 as jint]).collect()
}

/// The victims' keys, with the step's code behind them. The claims end if Java cannot be told of them.
fn encode<'local>(
    env: &mut Env<'local>,
    store: &Store,
    mut step: PutStep,
) -> Result<JIntArray<'local>> {
    let victims =
        if let PutStep::Evict(victims) = &mut step { std::mem::take(victims) } else { vec![] };
    let encoded = ints(env, &[pairs(&victims), vec![code(STEPS, &step)]].concat());
    encoded.inspect_err(|_| victims.iter().for_each(|&key| store.get().resolve(key, false)))
}

natives! {
    fn openStore(env, settings: JString, capacity: jlong) -> jlong {
        let settings: BTreeMap<String, String> = parse(env, &settings)?;
        let quotas = policy::settings::quotas(settings.iter().map(|it| (&**it.0, &**it.1)));
        let store = store::Store::<Content>::new(ThisJvm(spaces::pool()?), quotas, capacity as u64);
        // An earlier application in this JVM may have left its ranks.
        pager::get().inspect(|pager| pager.rank(BTreeMap::new()));
        Ok(Box::into_raw(Box::new(store)) as jlong)
    }

    fn closeStore(_, store: Store) {
        store.get().close();
        Ok(())
    }

    fn setOrder(env, store: Store, json: JString) {
        let order: Order = parse(env, &json)?;
        pager::get().inspect(|pager| pager.rank(order.ranks.clone()));
        store.get().set_order(order);
        Ok(())
    }

    fn isOutranked(_, store: Store, rdd: jint) -> jboolean {
        Ok(store.get().is_outranked(rdd as u32))
    }

    fn setExecutors(_, store: Store, count: jint) -> jboolean {
        Ok(store.get().set_executors(count as u32))
    }

    fn begin(env, store: Store, rdd: jint, partition: jint, kind: jint, bucket: JString) -> jlong {
        Ok(match store.get().begin(key(rdd, partition), KINDS[kind as usize].1, &text(env, &bucket)?) {
            Ok(put) => Put::hand_over(put),
            Err(refusal) => (!code(STEPS, &PutStep::Refuse(refusal))).into(),
        })
    }

    fn makeRoom(env, store: Store, put: Put, written: jlong, may_evict: jboolean) -> JIntArray<'local> {
        encode(env, &store, put.get().make_room(written as u64, may_evict))
    }

    fn commit(env, store: Store, put: Put, lease: Leased, nanos: jlong, is_planned: jboolean) -> JIntArray<'local> {
        encode(env, &store, put.get().commit(&lease.get(), nanos.max(0) as u64, is_planned))
    }

    fn abandon(_, put: Put, written: jlong) {
        put.get().abandon(written as u64);
        Ok(())
    }

    fn abandonForNoRoom(_, put: Put, written: jlong) -> jint {
        Ok(code(STEPS, &PutStep::Refuse(put.get().abandon_for_no_room(written as u64))))
    }

    fn endPut(_, put: Put) {
        drop(put.take_back());
        Ok(())
    }

    fn acquire(_, store: Store, rdd: jint, partition: jint) -> jlong {
        Ok(store.get().acquire(key(rdd, partition)).map_or(0, Leased::hand_over))
    }

    fn peek(_, store: Store, rdd: jint, partition: jint) -> jlong {
        Ok(store.get().peek(key(rdd, partition)).map_or(0, Leased::hand_over))
    }

    fn release(_, lease: Leased) {
        lease.end();
        Ok(())
    }

    fn kindOf(_, lease: Leased) -> jint {
        Ok(code(KINDS, &lease.get().kind))
    }

    fn idOf(_, lease: Leased) -> jlong {
        Ok(match &lease.get().content {
            Content::Objects(block) => block.id.0 as jlong,
            Content::Bytes(bytes) | Content::DataFrameBlock(DataFrameBlock { bytes, .. }) => bytes.serial() as jlong,
        })
    }

    fn roomOf(_, lease: Leased) -> jlong {
        Ok(lease.get().content.bytes() as jlong)
    }

    fn sizeOf(_, store: Store, rdd: jint, partition: jint) -> jlong {
        Ok(store.get().size_of(key(rdd, partition)).map_or(-1, |bytes| bytes as jlong))
    }

    fn keys(env, store: Store) -> JIntArray<'local> {
        ints(env, &pairs(&store.get().keys()))
    }

    fn remove(_, store: Store, rdd: jint, partition: jint) -> jboolean {
        let removed = store.get().remove(key(rdd, partition));
        if let Some(Content::Bytes(block) | Content::DataFrameBlock(DataFrameBlock { bytes: block, .. })) = removed.as_ref().map(|it| &it.content)
            && !Safeguard::Leases.is_on()
        {
            // SAFETY: it is not, which is what a test of this safeguard shows.
            unsafe { block.free_early() };
        }
        Ok(removed.is_some())
    }

    fn isShortOfHeadroom(_, store: Store) -> jboolean {
        Ok(store.get().is_short_of_headroom())
    }

    fn claimForHeadroom(env, store: Store) -> JIntArray<'local> {
        encode(env, &store, PutStep::Evict(store.get().claim_for_headroom()))
    }

    fn claimOverShares(env, store: Store) -> JIntArray<'local> {
        encode(env, &store, PutStep::Evict(store.get().claim_over_shares()))
    }

    fn claimForDisk(env, store: Store) -> JIntArray<'local> {
        let owed = spaces::pool()?.owed_to_disk() as u64;
        encode(env, &store, PutStep::Evict(store.get().claim_to_free(owed)))
    }

    fn claim(_, store: Store, rdd: jint, partition: jint) -> jboolean {
        Ok(store.get().claim(key(rdd, partition)))
    }

    fn resolve(_, store: Store, rdd: jint, partition: jint, was_evicted: jboolean) {
        store.get().resolve(key(rdd, partition), was_evicted);
        Ok(())
    }

    fn survey(_, store: Store) {
        store.get().survey();
        Ok(())
    }

    fn takeChanges(env, store: Store, all: jboolean) -> JObjectArray<'local> {
        let changes = store.get().take_changes(all);
        let names: Vec<_> = changes.buckets.iter().map(|it| it.0.as_str()).collect();
        let parts: [JObject; 4] = [
            longs(env, &rows(TOTALS, [&changes.totals]))?.into(),
            longs(env, &rows(RDD, &changes.rdds))?.into(),
            strings(env, &names)?.into(),
            longs(env, &rows(BUCKET, changes.buckets.iter().map(|it| &it.1)))?.into(),
        ];
        let array = JObjectArray::<JObject>::new(env, parts.len(), JObject::null())?;
        for (index, part) in parts.iter().enumerate() {
            array.set_element(env, index, part)?;
        }
        Ok(array)
    }
}
