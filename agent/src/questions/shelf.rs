//! An executor's questions about its blocks. Called by Java threads.

use super::{Answer, State};
use policy::jobs::{Block, Newcomer, Order, Shelf};
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::HashSet;

/// No answer has a block that is `staying`.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    Add { block: Block, bucket: String, bytes: u64 },
    Touch { block: Block },
    Remove { block: Block },
    SetNodes { nodes: u32 },
    Usage {},
    IsLent { bucket: String, bytes: u64 },
    Excess { bucket: String, bytes: u64 },
    OverShares { order: Order },
    ForShare { order: Order, newcomer: Newcomer, staying: HashSet<Block> },
    ForSpace { order: Order, newcomer: Newcomer, bytes: u64, staying: HashSet<Block> },
    CanFree { order: Order, newcomer: Newcomer, bytes: u64, staying: HashSet<Block> },
}

impl State for Shelf {
    fn reply(&mut self, question: Value) -> Answer {
        let but = |staying: HashSet<Block>| move |block| !staying.contains(&block);
        Ok(match serde_json::from_value(question)? {
            Question::Add { block, bucket, bytes } => json!(self.add(block, &bucket, bytes)),
            Question::Touch { block } => json!(self.touch(block)),
            Question::Remove { block } => json!(self.remove(block)),
            Question::SetNodes { nodes } => json!(self.set_nodes(nodes)),
            Question::Usage {} => json!(self.usage()),
            Question::IsLent { bucket, bytes } => json!(self.is_lent(&bucket, bytes)),
            Question::Excess { bucket, bytes } => json!(self.excess(&bucket, bytes)),
            Question::OverShares { order } => json!(self.over_shares(&order)),
            Question::ForShare { order, newcomer, staying } => {
                json!(self.for_share(&order, &newcomer, but(staying)))
            }
            Question::ForSpace { order, newcomer, bytes, staying } => {
                json!(self.for_space(&order, &newcomer, bytes, but(staying)))
            }
            Question::CanFree { order, newcomer, bytes, staying } => {
                json!(self.can_free(&order, &newcomer, bytes, but(staying)))
            }
        })
    }
}
