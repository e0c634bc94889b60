//! Leaving out of each status what the one before has said, which is nearly all of it.

use serde_json::Value;

#[derive(Default)]
pub struct Changes {
    channels: Vec<Value>,
}

impl Changes {
    /// Each channel keeps its `name`. Any other line is left as it is.
    pub fn shorten(&mut self, line: String) -> String {
        let reply = line.contains("\"channels\":[").then(|| line.parse::<Value>().ok());
        let Some(mut reply) = reply.flatten() else { return line };
        let Some(channels) = reply["channels"].as_array_mut() else { return line };
        let before = std::mem::replace(&mut self.channels, channels.clone());
        for (now, before) in channels.iter_mut().zip(before) {
            if let Some(now) = now.as_object_mut().filter(|now| now["name"] == before["name"]) {
                now.retain(|field, value| field == "name" || before[field] != *value);
            }
        }
        reply.to_string()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_differs_is_kept_and_all_of_a_new_channel() {
        let mut changes = super::Changes::default();
        let mut shorten = |channel: &str| changes.shorten(format!("{{\"channels\":[{channel}]}}"));
        assert!(shorten(r#"{"name":"a","x":1,"y":null}"#).contains("null"));
        assert_eq!(
            shorten(r#"{"name":"a","x":2,"y":null}"#),
            r#"{"channels":[{"name":"a","x":2}]}"#
        );
        assert!(shorten(r#"{"name":"b","x":2,"y":null}"#).contains("null"));
    }
}
