//! The JNI entry points of the store. Only `openStore` and `setOrder` take JSON.

use super::layouts::{BUCKET, MOTIVES, RDD, TOTALS, rows};
use super::values::{Leased, StoreHandle, ints, key, longs, pairs, strings, text};
use crate::blocks::{Content, ThisJvm};
use crate::errors::{Error, Result};
use jni::Env;
use jni::objects::{JIntArray, JObject, JObjectArray, JString};
use jni::sys::{jboolean, jint, jlong};
use jvm_bridge::Safeguard;
use policy::jobs::Order;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use store::PutStep;

fn parse<T: DeserializeOwned>(env: &Env, json: &JString) -> Result<T> {
    serde_json::from_str(&text(env, json)?).map_err(|error| Error::BadQuestion(error.to_string()))
}

natives! {
    fn openStore(env, runtime, settings: JString, capacity: jlong) -> jlong {
        let settings: BTreeMap<String, String> = parse(env, &settings)?;
        let quotas = policy::settings::quotas(settings.iter().map(|it| (&**it.0, &**it.1)));
        let store = store::Store::<Content>::new(ThisJvm(runtime.spaces()?, runtime.collector().ok()), quotas, capacity as u64);
        // An earlier application in this JVM may have left its ranks.
        runtime.pager().inspect(|pager| pager.rank(BTreeMap::new()));
        Ok(Box::into_raw(Box::new(store)) as jlong)
    }

    fn closeStore(_, _, store: StoreHandle) {
        store.get().close();
        Ok(())
    }

    fn setOrder(env, runtime, store: StoreHandle, json: JString) {
        let order: Order = parse(env, &json)?;
        runtime.pager().inspect(|pager| pager.rank(order.ranks.clone()));
        store.get().set_order(order);
        Ok(())
    }

    fn isOutranked(_, _, store: StoreHandle, rdd: jint) -> jboolean {
        Ok(store.get().is_outranked(rdd as u32))
    }

    fn setExecutors(_, _, store: StoreHandle, count: jint) -> jboolean {
        Ok(store.get().set_executors(count as u32))
    }

    fn acquire(_, _, store: StoreHandle, rdd: jint, partition: jint, counts_as_read: jboolean) -> jlong {
        let (store, key) = (store.get(), key(rdd, partition));
        Ok(if counts_as_read { store.acquire(key) } else { store.peek(key) }.map_or(0, Leased::hand_over))
    }

    fn sizeOf(_, _, store: StoreHandle, rdd: jint, partition: jint) -> jlong {
        Ok(store.get().size_of(key(rdd, partition)).map_or(-1, |bytes| bytes as jlong))
    }

    fn keys(env, _, store: StoreHandle) -> JIntArray<'local> {
        ints(env, &pairs(&store.get().keys()))
    }

    fn remove(_, _, store: StoreHandle, rdd: jint, partition: jint) -> jboolean {
        let removed = store.get().remove(key(rdd, partition));
        if let Some(Ok(block)) = removed.as_ref().map(|it| it.content.by_space())
            && !Safeguard::Leases.is_on()
        {
            // SAFETY: it is not, which is what a test of this safeguard shows.
            unsafe { block.free_early() };
        }
        Ok(removed.is_some())
    }

    fn isShortOfHeadroom(_, _, store: StoreHandle) -> jboolean {
        Ok(store.get().is_short_of_headroom())
    }

    fn claimFor(env, runtime, store: StoreHandle, motive: jint) -> JIntArray<'local> {
        let victims = MOTIVES[motive as usize].1(store.get(), runtime.spaces()?.pool);
        store.answer(env, PutStep::Evict(victims))
    }

    fn claim(_, _, store: StoreHandle, rdd: jint, partition: jint) -> jboolean {
        Ok(store.get().claim(key(rdd, partition)))
    }

    fn resolve(_, _, store: StoreHandle, rdd: jint, partition: jint, was_evicted: jboolean) {
        store.get().resolve(key(rdd, partition), was_evicted);
        Ok(())
    }

    fn survey(_, _, store: StoreHandle) {
        store.get().survey();
        Ok(())
    }

    fn takeChanges(env, _, store: StoreHandle, all: jboolean) -> JObjectArray<'local> {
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
