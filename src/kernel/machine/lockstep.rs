//! Tasks that stop at each call for a service, so that one thread can serve all their calls together.
//!
//! Each task has a thread for the sake of its stack. No more of them run at a time than the pool has threads.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::threads;

/// A task's call. It waits until it has been given an answer.
pub(crate) struct Call<'a, T, Q, A> {
    pub task: usize,
    pub request: Q,
    pub input: &'a [T],
    pub output: &'a mut [T],
    pub answer: Option<A>,
}

/// A task's way to the server.
pub(crate) struct Line<T: 'static, Q, A> {
    task: usize,
    /// `None` says that the task has ended.
    calls: Sender<Option<Call<'static, T, Q, A>>>,
    /// `None` lets it begin.
    answers: Receiver<Option<A>>,
}

impl<T, Q, A> Line<T, Q, A> {
    /// `None` if the server has panicked.
    pub fn call(&self, request: Q, input: &[T], output: &mut [T]) -> Option<A> {
        // SAFETY: this thread waits below until the server has dropped the call: it does that before it
        // answers, and before it drops its end of `answers`. `serve` cannot keep the slices.
        let call = unsafe {
            Call {
                task: self.task,
                request,
                input: &*std::ptr::from_ref(input),
                output: &mut *std::ptr::from_mut(output),
                answer: None,
            }
        };
        self.calls.send(Some(call)).ok()?;
        self.answers.recv().ok()?
    }
}

impl<T, Q, A> Drop for Line<T, Q, A> {
    fn drop(&mut self) {
        let _ = self.calls.send(None);
    }
}

pub(crate) type Task<'a, T, Q, A> = Box<dyn FnOnce(&Line<T, Q, A>) + Send + 'a>;
pub(crate) type Server<'a, T, Q, A> = &'a mut dyn FnMut(&mut [Call<T, Q, A>]);

/// Runs the tasks. Whenever all of them are waiting, `serve` gets their calls in order, and has to answer
/// at least one. If there is no room for the threads, no task runs.
pub(crate) fn run<T: Send + Sync + 'static, Q: Send, A: Send>(
    tasks: Vec<Task<T, Q, A>>,
    serve: Server<T, Q, A>,
) {
    if threads::that_fit(Some(tasks.len())) < tasks.len() {
        return;
    }
    let permits = threads::in_pool();
    thread::scope(|scope| {
        // Whatever holds calls is declared later, and so drops them before the tasks are released.
        let mut answers = Vec::new();
        let (sender, calls) = channel();
        for (task, work) in tasks.into_iter().enumerate() {
            let (answer, receiver) = channel();
            let line = Line {
                task,
                calls: sender.clone(),
                answers: receiver,
            };
            let begin = move || {
                if line.answers.recv().is_ok() {
                    threads::keep_to_this_one();
                    work(&line);
                }
            };
            if thread::Builder::new().spawn_scoped(scope, begin).is_err() {
                return;
            }
            answers.push(answer);
        }
        let mut ready = VecDeque::from_iter((0..answers.len()).map(|task| (task, None)));
        let (mut waiting, mut running) = (Vec::new(), 0);
        while running + ready.len() + waiting.len() > 0 {
            if running < permits
                && let Some((task, answer)) = ready.pop_front()
            {
                running += usize::from(answers[task].send(answer).is_ok());
            } else if running > 0 {
                waiting.extend(calls.recv().ok().flatten());
                running -= 1;
            } else {
                waiting.sort_by_key(|call| call.task);
                serve(&mut waiting);
                let answered = waiting.extract_if(.., |call| call.answer.is_some());
                ready.extend(answered.map(|call| (call.task, call.answer)));
                assert!(!ready.is_empty());
            }
        }
    });
}
