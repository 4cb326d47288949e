//! Settings as people mistype them.

use policy::settings::{check, quotas};

#[test]
fn a_misspelt_key_is_reported_with_the_nearest() {
    for (typed, meant) in [
        ("spark.teracache.capcity", "capacity"),
        ("spark.teracache.DRAM", "dram"),
        ("spark.teracache.directory", "dir"),
        ("spark.teracache.dirisencrypted", "dirIsEncrypted"),
        ("spark.teracache.require", "required"),
        ("spark.teracache.quota.buckets.etl", "quota.bucket.NAME"),
        ("spark.teracache.quota.bucket.", "quota.bucket.NAME"),
        ("spark.teracache.peer", "peers"),
        ("spark.terracache.split", "split"),
        ("spark.teraCache.report", "report"),
    ] {
        let warnings = check([(typed, "x")]).unwrap();
        assert!(warnings[0].starts_with(typed), "{warnings:?}");
        assert!(warnings[0].ends_with(&format!("spark.teracache.{meant}?")), "{warnings:?}");
    }
}

#[test]
fn good_settings_and_those_of_others_pass() {
    let ours = [("spark.teracache.verify", " TRUE "), ("spark.teracache.dram", "1.5GiB")];
    let others = [("spark.sql.cache.serializer", ""), ("spark", ""), ("é.é.é", "")];
    assert_eq!(check(ours.into_iter().chain(others)), Ok(vec![]));
}

#[test]
fn a_bucket_may_have_any_name() {
    let given = [
        ("spark.teracache.quota.default", " 1k"),
        ("spark.teracache.quota.bucket.Ünï.a b", "0b"),
        ("spark.teracache.quota.bucket.default", "2KiB"),
        ("spark.teracache.peers", "Off"),
    ];
    assert_eq!(check(given), Ok(vec![]));
    let of = ["Ünï.a b", "default", "other"].map(|name| quotas(given).of(name));
    assert_eq!((of, quotas([]).of("default")), ([0, 2048, 1024].map(Some), None));
}

#[test]
fn a_bad_value_names_its_key_and_what_that_takes() {
    for (name, value, takes) in [
        ("required", "maybe", "true or false"),
        ("capacity", "24", "a size with its unit"),
        ("split", "half", "auto, paper, or a size"),
        ("quota.bucket.etl", "-1g", "a size with its unit"),
        ("peers", "true", "one of off, on, kl, cosine, pearson, hit"),
        ("dir", " ", "a path"),
    ] {
        let key = format!("spark.teracache.{name}");
        let message = check([(key.as_str(), value)]).unwrap_err().to_string();
        assert!(message.starts_with(&format!("{key}={value} is not valid; give {takes}")));
    }
}
