//! Lets the Spark plugin put questions to `policy`, in JSON. It needs no H2. Called by Java threads.

use crate::errors::{Error, Result};
use policy::{Budget, Size, flags, settings};
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;

type Answer = std::result::Result<Value, Box<dyn std::error::Error>>;

#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "snake_case")]
enum Question {
    /// The warnings about these settings.
    Settings { settings: BTreeMap<String, String> },
    /// The JVM options for a container of so many bytes, that go before `options`. The sizes are
    /// as the user wrote them.
    Options {
        container: u64,
        dram: Option<String>,
        capacity: Option<String>,
        split: Option<String>,
        options: Vec<String>,
    },
    /// Whether a JDK needs `-agentpath`.
    AgentPath { release: u32 },
}

pub fn answer(question: &str) -> Result<String> {
    let answer = serde_json::from_str(question).map_err(Into::into).and_then(reply);
    answer.map(|it| it.to_string()).map_err(|error| Error::BadQuestion(error.to_string()))
}

fn reply(question: Question) -> Answer {
    Ok(match question {
        Question::Settings { settings } => {
            json!(settings::check(settings.iter().map(|(key, value)| (&**key, &**value)))?)
        }
        Question::Options { container, dram, capacity, split, options } => {
            let budget = Budget::new(
                dram.map_or(Ok(Size(container)), |it| it.parse())?,
                capacity.map(|it| it.parse()).transpose()?,
                split.map(|it| it.parse()).transpose()?.unwrap_or_default(),
            )?;
            options.iter().try_for_each(|option| flags::check_option(option, &budget))?;
            json!(flags::for_budget(&budget))
        }
        Question::AgentPath { release } => json!(flags::needs_agent_path(release)),
    })
}
