//! Settings as people mistype them.

use policy::settings::check;

#[test]
fn a_misspelt_key_is_reported_with_the_nearest() {
    for (typed, meant) in [
        ("spark.teracache.capcity", "capacity"),
        ("spark.teracache.DRAM", "dram"),
        ("spark.teracache.directory", "dir"),
        ("spark.teracache.dirisencrypted", "dirIsEncrypted"),
        ("spark.teracache.require", "required"),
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
fn a_bad_value_names_its_key_and_what_that_takes() {
    for (name, value, takes) in [
        ("required", "maybe", "true or false"),
        ("capacity", "24", "a size with its unit"),
        ("split", "half", "auto, paper, or a size"),
        ("dir", " ", "a path"),
    ] {
        let key = format!("spark.teracache.{name}");
        let message = check([(key.as_str(), value)]).unwrap_err().to_string();
        assert!(message.starts_with(&format!("{key}={value} is not valid; give {takes}")));
    }
}
