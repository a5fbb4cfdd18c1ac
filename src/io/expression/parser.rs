//! From tokens to a tree, by recursive descent: one method for each level of precedence.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use super::arithmetic::{self, equal, not, on_reals};
use super::lexer::{self, Kind, Token};
use super::names::{self, Domain, Function, Variables};
use super::node::{Binary, Node};
use super::{Expression, Fault, quoted};

const MAX_DEPTH: usize = 100;

/// Each comparison has a direction, since only those of one direction may form a chain.
const COMPARISONS: [(&str, Ordering, Binary); 6] = [
    ("<", Less, |a, b| on_reals(a, b, |a, b| a < b)),
    ("<=", Less, |a, b| on_reals(a, b, |a, b| a <= b)),
    (">", Greater, |a, b| on_reals(a, b, |a, b| a > b)),
    (">=", Greater, |a, b| on_reals(a, b, |a, b| a >= b)),
    ("==", Equal, equal),
    ("!=", Equal, |a, b| not(equal(a, b))),
];

type Parsed<T = Node> = Result<T, Fault>;

pub(super) fn parse_one(text: &str, variables: Variables) -> Parsed<Expression> {
    let mut parser = Parser::new(text, variables)?;
    let expression = parser.expression()?;
    if parser.peek().text == "," {
        let cause = "unexpected `,`: one value is needed, and decimals are written with a point";
        return Err(Fault::at(parser.peek().offset, cause));
    }
    parser.finish()?;
    Ok(expression)
}

pub(super) fn parse_list(text: &str, variables: Variables) -> Parsed<Vec<Expression>> {
    let mut parser = Parser::new(text, variables)?;
    let mut expressions = vec![parser.expression()?];
    while parser.accept(",") {
        expressions.push(parser.expression()?);
    }
    parser.finish()?;
    Ok(expressions)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    next: usize,
    depth: usize,
    variables: Variables,
    /// If the present expression uses `group`, the numbers that it compares that with.
    groups: Option<Vec<i32>>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, variables: Variables) -> Parsed<Self> {
        Ok(Self {
            text,
            tokens: lexer::tokens(text)?,
            next: 0,
            depth: 0,
            variables,
            groups: None,
        })
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.next]
    }

    fn accept(&mut self, symbol: &str) -> bool {
        let found = self.peek().text == symbol;
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, symbol: &str) -> Parsed<()> {
        if self.accept(symbol) {
            return Ok(());
        }
        Err(self.unexpected(&format!("`{symbol}`")))
    }

    fn finish(&self) -> Parsed<()> {
        match self.peek() {
            token if token.kind == Kind::End => Ok(()),
            token if token.text == ")" => Err(Fault::at(token.offset, "`)` closes no `(`")),
            _ => Err(self.unexpected("an operator")),
        }
    }

    fn unexpected(&self, wanted: &str) -> Fault {
        let token = self.peek();
        let found = match token.kind {
            Kind::End => "the end".to_owned(),
            _ => quoted(token.text),
        };
        Fault::at(token.offset, format!("expected {wanted}, found {found}"))
    }

    /// Every recursion passes through here, so that its depth is bounded.
    fn nested(&mut self, parse: fn(&mut Self) -> Parsed) -> Parsed {
        if self.depth == MAX_DEPTH {
            let cause = format!("nested more than {MAX_DEPTH} levels deep");
            return Err(Fault::at(self.peek().offset, cause));
        }
        self.depth += 1;
        let node = parse(self);
        self.depth -= 1;
        node
    }

    fn expression(&mut self) -> Parsed<Expression> {
        let start = self.peek().offset;
        let root = self.conditional()?;
        if root.constant().is_some_and(|value| !value.is_finite()) {
            return Err(Fault::at(start, "the value is not finite"));
        }
        let text = self.text[start..self.peek().offset].trim_end().into();
        Ok(Expression {
            text,
            root,
            groups: self.groups.take(),
        })
    }

    fn conditional(&mut self) -> Parsed {
        let mut cases = Vec::new();
        loop {
            let node = self.disjunction()?;
            if !self.accept("?") {
                return Ok(Node::cases(cases, node));
            }
            cases.push((node, self.nested(Self::conditional)?));
            self.expect(":")?;
        }
    }

    fn left_to_right(
        &mut self,
        operators: &[(&str, Binary)],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let mut node = operand(self)?;
        while let Some(&(_, operation)) = operators.iter().find(|entry| self.accept(entry.0)) {
            node = node.combine(operation, operand(self)?);
        }
        Ok(node)
    }

    fn disjunction(&mut self) -> Parsed {
        self.left_to_right(&[("||", arithmetic::or)], Self::conjunction)
    }

    fn conjunction(&mut self) -> Parsed {
        self.left_to_right(&[("&&", arithmetic::and)], Self::comparison)
    }

    fn comparison(&mut self) -> Parsed {
        let start = self.peek();
        let first = self.sum()?;
        let mut steps = Vec::new();
        let mut chain_direction = None;
        while let Some(&(_, direction, compare)) =
            COMPARISONS.iter().find(|entry| self.accept(entry.0))
        {
            let operator = self.tokens[self.next - 1];
            if start.text == "!" {
                let cause = "`!` before a comparison is ambiguous; write `!(a < b)` or `(!a) < b`";
                return Err(Fault::at(start.offset, cause));
            }
            let previous = chain_direction.replace(direction);
            if previous.is_some_and(|previous| previous != direction || direction.is_eq()) {
                let cause = "a chain of comparisons must only rise or only fall; join them by `&&`";
                return Err(Fault::at(operator.offset, cause));
            }
            let right = self.sum()?;
            if direction.is_ne() {
                require_real(operator, &first)?;
                require_real(operator, &right)?;
            } else if let (Node::Group, Node::Constant(number))
            | (Node::Constant(number), Node::Group) = (&first, &right)
            {
                self.groups.get_or_insert_default().push(number.re as i32);
            }
            steps.push((compare, right));
        }
        if steps.is_empty() {
            return Ok(first);
        }
        Ok(Node::comparisons(first, steps))
    }

    fn sum(&mut self) -> Parsed {
        self.left_to_right(&[("+", |a, b| a + b), ("-", |a, b| a - b)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        let operators: [(_, Binary); 2] = [("*", arithmetic::multiply), ("/", arithmetic::divide)];
        self.left_to_right(&operators, Self::signed)
    }

    fn signed(&mut self) -> Parsed {
        if self.accept("-") {
            Ok(Node::call(|z| -z, self.nested(Self::signed)?))
        } else if self.accept("!") {
            Ok(Node::call(not, self.nested(Self::signed)?))
        } else if self.accept("+") {
            self.nested(Self::signed)
        } else {
            self.power()
        }
    }

    fn power(&mut self) -> Parsed {
        let base = self.operand()?;
        if self.accept("^") || self.accept("**") {
            return Ok(base.combine(arithmetic::power, self.nested(Self::signed)?));
        }
        let next = self.peek();
        if matches!(next.kind, Kind::Number(_) | Kind::Name) || next.text == "(" {
            let cause = match next.text {
                "and" => "write `&&` for `and`".to_owned(),
                "or" => "write `||` for `or`".to_owned(),
                other => format!("missing `*` or another operator before {}", quoted(other)),
            };
            return Err(Fault::at(next.offset, cause));
        }
        Ok(base)
    }

    fn operand(&mut self) -> Parsed {
        let token = self.peek();
        match token.kind {
            Kind::Number(value) => {
                self.next += 1;
                Ok(Node::Constant(value))
            }
            Kind::Name => {
                self.next += 1;
                let value = names::value(self.variables, token.text);
                if matches!(value, Some(Node::Group)) {
                    self.groups.get_or_insert_default();
                }
                value.map_or_else(|| self.call(token), Ok)
            }
            _ if self.accept("(") => {
                let node = self.nested(Self::conditional)?;
                self.expect(")")?;
                Ok(node)
            }
            _ => Err(self.unexpected("a value")),
        }
    }

    fn call(&mut self, name: Token<'_>) -> Parsed {
        let Some((function, domain)) = names::function(name.text) else {
            return Err(unknown(name, self.peek().text == "(", self.variables));
        };
        self.expect("(")?;
        let mut arguments = vec![self.nested(Self::conditional)?];
        while self.accept(",") {
            arguments.push(self.nested(Self::conditional)?);
        }
        self.expect(")")?;
        if domain == Domain::Real {
            for argument in &arguments {
                require_real(name, argument)?;
            }
        }
        apply(name, function, arguments)
    }
}

fn apply(name: Token<'_>, function: Function, mut arguments: Vec<Node>) -> Parsed {
    let count = arguments.len();
    let first = arguments.remove(0);
    let wanted = match (function, count) {
        (Function::One(function), 1) => return Ok(Node::call(function, first)),
        (Function::Two(operation), 2) | (Function::Many(operation), 2..) => {
            let combine = |left: Node, right| left.combine(operation, right);
            return Ok(arguments.into_iter().fold(first, combine));
        }
        (Function::If, 3) => {
            let cases = vec![(first, arguments.remove(0))];
            return Ok(Node::cases(cases, arguments.remove(0)));
        }
        (Function::One(_), _) => "1 argument",
        (Function::Two(_), _) => "2 arguments",
        (Function::Many(_), _) => "2 or more arguments",
        (Function::If, _) => "3 arguments",
    };
    let cause = format!("`{}` takes {wanted}, not {count}", name.text);
    Err(Fault::at(name.offset, cause))
}

fn unknown(name: Token<'_>, is_called: bool, variables: Variables) -> Fault {
    let (what, known) = match is_called {
        true => ("function", names::list_functions()),
        false => ("name", names::list_values(variables)),
    };
    let found = quoted(name.text);
    let cause = format!("unknown {what} {found}; the {what}s are {known}");
    Fault::at(name.offset, cause)
}

fn require_real(user: Token<'_>, operand: &Node) -> Parsed<()> {
    if operand.constant().is_some_and(|value| value.im.abs() > 0.0) {
        let cause = format!(
            "`{}` needs real values, but one has an imaginary part; use `re`, `im` or `abs`",
            user.text
        );
        return Err(Fault::at(user.offset, cause));
    }
    Ok(())
}
