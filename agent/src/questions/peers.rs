//! Answers the driver's questions about which peers read the same blocks. Called by Java threads.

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
    /// Records a peer's recent reads, and returns the peers with similar reads, nearest first.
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
