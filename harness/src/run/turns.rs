//! Which modules of a rack may run side by side.

/// Groups the indices of items so that no two groups share anything. The items of a group take turns, in order.
pub fn queues(shares: &[Vec<String>]) -> Vec<Vec<usize>> {
    let mut queues: Vec<Vec<usize>> = Vec::new();
    for (index, own) in shares.iter().enumerate() {
        let is_linked =
            |queue: &mut Vec<usize>| queue.iter().any(|other| shares[*other].iter().any(|it| own.contains(it)));
        let mut joined = Vec::from_iter(queues.extract_if(.., is_linked).flatten().chain([index]));
        joined.sort_unstable();
        queues.push(joined);
    }
    queues
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_module_that_shares_with_two_others_joins_their_queues() {
        let shares = [&["bus"][..], &[], &["power"], &["analyser"], &["power", "bus"]];
        let shares = shares.map(|names| Vec::from_iter(names.iter().map(|name| name.to_string())));
        assert_eq!(super::queues(&shares), [vec![1], vec![3], vec![0, 2, 4]]);
    }
}
