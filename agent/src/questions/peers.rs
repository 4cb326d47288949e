//! The driver's questions about peers. Called by Java threads.

use super::{Answer, State};
use policy::peers::{Measure, Peer, PeerRanker, Read};
use serde::Deserialize;
use serde_json::{Value, json};

pub struct Ranking {
    pub ranker: PeerRanker,
    pub measure: Measure,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    /// Notes a window, and answers with the peers that read alike, from the nearest.
    Alike {
        peer: Peer,
        window: Vec<Read>,
    },
    Forget {
        peer: Peer,
    },
}

impl State for Ranking {
    fn reply(&mut self, question: Value) -> Answer {
        Ok(match serde_json::from_value(question)? {
            Question::Alike { peer, window } => {
                self.ranker.note(peer, window);
                self.ranker.alike(peer, self.measure).iter().map(|it| it.peer).collect()
            }
            Question::Forget { peer } => json!(self.ranker.forget(peer)),
        })
    }
}
